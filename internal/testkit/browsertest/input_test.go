package browsertest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

const firstPage = `<!doctype html>
<a id="link" href="/second">Link</a>
<a id="redirect" href="/redirect">Redirect</a>
<button id="script" onclick="location = '/second'">Script</button>
<form method="post" action="/second"><input id="field"><button id="submit">Submit</button></form>

<a id="fragment" href="#below">Fragment</a>
<a id="empty" href="/empty">No content</a>
<a id="framed" href="/second" target="frame">Frame</a><iframe name="frame"></iframe>
<form action="/second" onsubmit="return false"><button id="cancelled">Cancelled</button></form>
<form action="/second"><input required><button id="invalid">Invalid</button></form>`

// Each script is fetched only when the one before has run, so this page takes many turns to load.
const secondPage = `<!doctype html><script src="/script"></script><p id="end">second</p>`

const chainedScript = `window.turns = (window.turns || 0) + 1;
if (turns < 10) document.write('<script src="/script?' + turns + '"></scr' + 'ipt>');`

func serveTwoPages(t *testing.T) string {
	mux := http.NewServeMux()
	for path, body := range map[string]string{"/{$}": firstPage, "/second": secondPage, "/script": chainedScript} {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
	}
	mux.Handle("/redirect", http.RedirectHandler("/second", http.StatusSeeOther))
	mux.HandleFunc("/empty", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestInputThatLeavesThePageWaitsForTheNext(t *testing.T) {
	const shown = `document.readyState + " " + document.getElementById("end")?.textContent`
	first := serveTwoPages(t)
	tab := Start(t)
	for _, selector := range []string{"#link", "#redirect", "#script", "#submit"} {
		tab.Open(first)
		tab.Click(selector)
		require.Equal(t, "complete second", tab.Eval(shown), selector)
	}
	tab.Open(first)
	tab.Type("#field", "text\r")
	require.Equal(t, "complete second", tab.Eval(shown))
}

func TestInputThatStaysOnThePageDoesNotWaitForAnother(t *testing.T) {
	first := serveTwoPages(t)
	tab := Start(t)
	tab.Open(first)
	tab.Type("#field", "text")
	for _, selector := range []string{"#fragment", "#empty", "#framed", "#cancelled", "#invalid"} {
		tab.Click(selector)
		require.Equal(t, "text", tab.Eval(`document.getElementById("field").value`), selector)
	}
}
