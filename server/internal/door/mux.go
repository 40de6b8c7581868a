package door

import (
	"fmt"
	"maps"
	"net/http"
)

// Mux returns the routes for an address that serves the given zone. An Admin address serves every
// door. A Public one answers an Admin door's routes with 404.
func Mux(address Zone, doors ...Door) (*http.ServeMux, error) {
	mux := http.NewServeMux()
	for _, d := range doors {
		if d.Zone != Public && d.Zone != Admin {
			return nil, fmt.Errorf("the door %q declares no zone", d.Name)
		}
		routes := d.Routes
		if address == Admin && d.AtAdmin != nil {
			routes = d.AtAdmin
		}
		for pattern, handler := range routes {
			if d.Zone == Admin && address != Admin {
				handler = elsewhere
			}
			mux.Handle(pattern, handler)
		}
	}
	return mux, nil
}

func elsewhere(w http.ResponseWriter, _ *http.Request) {
	http.Error(w, "Administration is at another address.", http.StatusNotFound)
}

// Wrap returns the door with each of its handlers passed through a middleware.
func (d Door) Wrap(middleware func(http.Handler) http.Handler) Door {
	d.Routes = d.Routes.wrap(middleware)
	d.AtAdmin = d.AtAdmin.wrap(middleware)
	return d
}

func (r Routes) wrap(middleware func(http.Handler) http.Handler) Routes {
	wrapped := maps.Clone(r)
	for pattern, handler := range r {
		wrapped[pattern] = middleware(handler).ServeHTTP
	}
	return wrapped
}

// LimitBody refuses to read more of a request's body than the limit.
func LimitBody(handler http.HandlerFunc, limit int64) http.HandlerFunc {
	return http.MaxBytesHandler(handler, limit).ServeHTTP
}
