package agents

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
)

// While a web farm is upgraded, a page may get the script from a new server and post to an old one.
// The server here answers heartbeats as the first release's module and filter do.
func TestTheScriptWorksWithAnOldAgentInChromium(t *testing.T) {
	t.Parallel()
	script := read(t, "../../agents/heartbeat.js") + "signhubHeartbeat({ url: '/heartbeat' });"
	var ended atomic.Bool
	mux := http.NewServeMux()
	mux.HandleFunc("GET /page", func(w http.ResponseWriter, _ *http.Request) {
		if ended.Load() {
			_, _ = io.WriteString(w, "please sign in")
			return
		}
		// The page notes the delay of each timer, from which the test reads the script's interval.
		_, _ = io.WriteString(w, `<!doctype html><script>
			var delays = [], realTimeout = setTimeout;
			setTimeout = (run, delay) => (delays.push(delay), realTimeout(run, 50));`+script+"</script>")
	})
	mux.HandleFunc("POST /heartbeat", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !r.URL.Query().Has("idle"):
			w.WriteHeader(http.StatusBadRequest)
		case ended.Load():
			w.WriteHeader(http.StatusUnauthorized)
		default:
			_, _ = io.WriteString(w, "600")
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)

	tab := browsertest.Start(t)
	tab.Open(server.URL + "/page")
	tab.Await("delays.some(delay => delay > 500000)")
	ended.Store(true)
	tab.AwaitText("please sign in")
	require.Equal(t, server.URL+"/page", tab.URL())
}
