package client

import (
	"bytes"
	"crypto/rand"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	nonceLife = 30 * time.Minute
	// secondTry begins the state of a sign-in that was started again, so that it is not started a third time.
	secondTry = "2."
)

func (c *cookies) nonceName(nonce string) string { return c.name + "_s_" + nonce }

// newState returns the state of a sign-in that leads to the wanted page, and gives the browser its nonce.
// Tabs share a nonce if they can. Those that start together each get their own, in a few dozen bytes.
func (c *cookies) newState(w http.ResponseWriter, r *http.Request, wanted string) string {
	nonce := rand.Text()
	for _, cookie := range r.Cookies() {
		if known, ok := strings.CutPrefix(cookie.Name, c.nonceName("")); ok && len(known) == len(nonce) {
			nonce = known
		}
	}
	c.set(w, c.nonceName(nonce), "1", nonceLife)
	return c.seal(slices.Concat([]byte(nonce), []byte{0}, deflate([]byte(wanted))), time.Time{}, "state")
}

// openState returns the page that was wanted, or "" if that is not known, and whether this browser began the sign-in.
func (c *cookies) openState(r *http.Request, state string) (wanted string, ours bool) {
	data, _, ok := c.open(strings.TrimPrefix(state, secondTry), "state")
	if !ok {
		return "", false
	}
	nonce, packed, _ := bytes.Cut(data, []byte{0})
	return string(inflate(packed, maxWanted)), len(r.CookiesNamed(c.nonceName(string(nonce)))) > 0
}
