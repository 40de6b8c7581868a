package client

import (
	"net/http"
	"strings"
)

// isPageRequest reports whether a person is there to see the answer.
func isPageRequest(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	return (mode == "" || mode == "navigate") &&
		!strings.EqualFold(r.Header.Get("X-Requested-With"), "XMLHttpRequest") &&
		strings.Contains(strings.ToLower(r.Header.Get("Accept")), "text/html")
}

// mayBeFramed reports whether a redirect to the hub, which refuses to be framed, might leave a blank frame.
func (s *site) mayBeFramed(r *http.Request) bool {
	// Browsers send this header only over HTTPS.
	if destination := r.Header.Get("Sec-Fetch-Dest"); destination != "" {
		return destination == "frame" || destination == "iframe"
	}
	return s.owns(r.Referer())
}

// isFromThisSite reports whether a request may be sent again, by a page of ours, without gaining by it.
func (s *site) isFromThisSite(r *http.Request) bool {
	if from := r.Header.Get("Sec-Fetch-Site"); from != "" {
		return from == "same-origin"
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		return origin == s.origin
	}
	return r.Referer() == "" || s.owns(r.Referer())
}

func (s *site) owns(address string) bool { return strings.HasPrefix(address, s.origin+"/") }
