package door

import (
	"maps"
	"net/http"
	"slices"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/ratelimit"
)

// Limit returns the door with a rate limit in front of each route that has no limit of its own.
func (d Door) Limit(admit func(*http.Request) error) Door {
	d.Routes = maps.Clone(d.Routes)
	for pattern, handler := range d.Routes {
		if slices.Contains(d.OwnLimit, pattern) {
			continue
		}
		d.Routes[pattern] = func(w http.ResponseWriter, r *http.Request) {
			if err := admit(r); err != nil {
				TooManyRequests(w, err)
				return
			}
			handler(w, r)
		}
	}
	return d
}

// TooManyRequests answers with a rate limit's refusal. It is plain text, which costs less than a page.
func TooManyRequests(w http.ResponseWriter, refusal error) {
	w.Header().Set("Retry-After", ratelimit.RetryAfter)
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, fault.From(refusal).Error(), http.StatusTooManyRequests)
}
