package server

import (
	"crypto/subtle"
	"net/http"

	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server/internal/door"
)

// limitedByAddress puts the rate limit in front of every door, so that a new one cannot be without it.
func (h *Hub) limitedByAddress(doors []door.Door) []door.Door {
	limited := make([]door.Door, len(doors))
	for i, d := range doors {
		limited[i] = d.Limit(h.admit)
	}
	return limited
}

// admit never refuses the local command line, which is how a limit that is too low gets raised.
func (h *Hub) admit(r *http.Request) error {
	name, token, _ := r.BasicAuth()
	if name == datadir.LocalUser && token != "" && subtle.ConstantTimeCompare([]byte(token), []byte(h.localToken)) == 1 {
		return nil
	}
	return h.rules.Limits.Address(h.proxies.Origin(r).IP)
}
