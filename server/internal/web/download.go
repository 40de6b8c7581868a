package web

import (
	"io"
	"mime"
	"net/http"
)

// Download answers with a file that fill writes. If fill fails before writing, the error is returned
// and nothing has been sent. If it fails later the connection is cut, so that no part passes for the whole.
func Download(w http.ResponseWriter, name string, fill func(io.Writer) error) error {
	file := &download{w: w, name: name}
	err := fill(file)
	if err != nil && file.begun {
		panic(http.ErrAbortHandler)
	}
	if err != nil {
		return err
	}
	_, _ = file.Write(nil) // An empty file still needs its headers.
	return nil
}

// A download sets its headers at the first write, so that an earlier failure can still be shown as a page.
type download struct {
	w     http.ResponseWriter
	name  string
	begun bool
}

func (d *download) Write(data []byte) (int, error) {
	if !d.begun {
		d.begun = true
		header := d.w.Header()
		header.Set("Content-Type", "application/octet-stream")
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": d.name}))
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")
	}
	return d.w.Write(data)
}
