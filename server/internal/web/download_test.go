package web

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFailedDownloadNeverPassesForAWholeFile(t *testing.T) {
	w := httptest.NewRecorder()
	require.ErrorIs(t, Download(w, "a.csv", func(io.Writer) error { return io.ErrClosedPipe }), io.ErrClosedPipe)
	require.Empty(t, w.Header())

	require.PanicsWithValue(t, http.ErrAbortHandler, func() {
		_ = Download(w, "a.csv", func(file io.Writer) error {
			_, _ = io.WriteString(file, "half")
			return io.ErrClosedPipe
		})
	})
}

func TestAnEmptyDownloadIsStillAnAttachment(t *testing.T) {
	w := httptest.NewRecorder()
	require.NoError(t, Download(w, "a.csv", func(io.Writer) error { return nil }))
	require.Equal(t, "attachment; filename=a.csv", w.Header().Get("Content-Disposition"))
}
