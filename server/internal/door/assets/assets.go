// Package assets is the door for the stylesheet, scripts and logo that every page links.
package assets

import (
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web"
)

// New returns the door.
func New() door.Door {
	return door.Door{
		Name:            "assets",
		Zone:            door.Public,
		ServesWhenStale: true,
		Routes:          door.Routes{"GET /assets/": web.Assets().ServeHTTP},
	}
}
