package web

import (
	"bytes"
	"crypto/sha256"
	_ "embed" // for the assets
	"fmt"
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/wire/heartbeat"
)

var (
	//go:embed assets/signhub.css
	stylesheet []byte
	//go:embed assets/signhub.js
	script string
	//go:embed assets/device.js
	deviceScript []byte
	//go:embed assets/logo.svg
	logo []byte
)

// Assets serves the shared files. Mount it at /assets/, with the prefix left on.
func Assets() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /assets/signhub.css", Static("text/css; charset=utf-8", stylesheet))
	mux.Handle("GET /assets/signhub.js", Static("text/javascript; charset=utf-8", []byte(script+heartbeat.Script)))
	mux.Handle("GET /assets/device.js", Static("text/javascript; charset=utf-8", deviceScript))
	mux.Handle("GET /assets/logo.svg", Static("image/svg+xml", logo))
	return mux
}

// Static serves public content that is fixed for the life of the process. Browsers keep it but
// check its ETag at each use, so an upgrade shows at once.
func Static(contentType string, content []byte) http.Handler {
	digest := sha256.Sum256(content)
	etag := fmt.Sprintf(`"%x"`, digest[:16])
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Type", contentType)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-cache")
		header.Set("ETag", etag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	})
}
