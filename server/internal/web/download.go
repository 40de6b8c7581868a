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
	if err == nil {
		_, _ = file.Write(nil) // an empty file still needs its headers
	} else if file.begun {
		panic(http.ErrAbortHandler)
	}
	return err
}

type download struct {
	w     http.ResponseWriter
	name  string
	begun bool
}

func (d *download) Write(data []byte) (int, error) {
	if header := d.w.Header(); !d.begun {
		d.begun = true
		header.Set("Content-Type", "application/octet-stream")
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": d.name}))
		header.Set("Cache-Control", "no-store")
		header.Set("X-Content-Type-Options", "nosniff")
	}
	return d.w.Write(data)
}
