package browsertest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"time"
)

// LeaveSlowly goes to a page that takes a few seconds to answer, runs meanwhile while the old page
// is still shown, and ends the test if the old page's scripts keep the tab from arriving.
func (tab *Tab) LeaveSlowly(meanwhile func()) {
	tab.t.Helper()
	// asked carries a channel that closes if the browser gives up its request.
	asked := make(chan (<-chan struct{}), 1)
	answer := make(chan struct{})
	slow := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case asked <- r.Context().Done():
		default:
		}
		select {
		case <-answer:
		case <-r.Context().Done():
		}
		_, _ = io.WriteString(w, "arrived at last")
	}))
	defer slow.Close()
	defer slow.CloseClientConnections()

	tab.Eval(`setTimeout(() => location = "` + slow.URL + `")`)
	var abandoned <-chan struct{}
	select {
	case abandoned = <-asked:
	case <-time.After(waitLimit):
		tab.t.Fatal("the tab never left")
	}
	meanwhile()
	select {
	case <-abandoned:
		tab.t.Fatal("the old page cancelled the navigation")
	case <-time.After(2500 * time.Millisecond): // The browser's own timers must have their turn.
	}
	close(answer)
	tab.AwaitText("arrived at last")
}
