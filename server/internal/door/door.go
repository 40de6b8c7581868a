// Package door says what a way into the hub declares about itself. Each package below it is one such way.
//
// A door turns its protocol into calls on the rules, and their faults back. It is handed the few services
// that it needs. It never imports the store or another door, opens no transaction, and holds no rule.
package door

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/session"
)

// A Zone says at which of the hub's addresses a door's routes are served. There is no default.
type Zone int

const (
	// Public routes are served at every address.
	Public Zone = iota + 1
	// Admin routes are kept from the public address, if administrators have one of their own.
	// That authenticates nobody: each route must still find out who is calling.
	Admin
)

// A Door is one way into the hub.
type Door struct {
	// Name is lower case. For a Protocol it is stored with applications and sessions, so it never changes.
	Name   string
	Zone   Zone
	Routes Routes
	// AtAdmin, unless it is nil, takes the place of Routes at the administrators' address.
	AtAdmin Routes
	// ServesWhenStale keeps the routes open on a node that is out of touch with the others. Without it they
	// answer that the hub is unavailable, so that nobody is shown as signed out by mistake.
	ServesWhenStale bool
	// OwnLimit names the routes that the rate limit for each address is not put in front of: those that count
	// a request against its application, and those that must always answer.
	OwnLimit []string
	// Listen, unless it is nil, starts the listeners of a door that does not speak HTTP.
	Listen func(Host) error
	// Protocol is set for a door that applications are registered for.
	Protocol *Protocol
}

// Routes maps patterns of http.ServeMux to their handlers.
type Routes map[string]http.HandlerFunc

// A Protocol is what a door declares about its applications.
type Protocol struct {
	// Title is the name that administrators know it by.
	Title string
	// AlwaysOpen means that no application can be closed to it. Any other door should ask App.Uses.
	AlwaysOpen bool
	// NewSettings returns the door's empty settings for one application. It is nil if there are none.
	NewSettings func() apps.DoorSettings
	// DefaultApp, unless it is empty, is the application that the configuration gives to callers who name none.
	DefaultApp string
	// Form describes those settings to the console.
	Form []Field
	// FormID, unless it is empty, gives them a form of their own there.
	FormID string
	// StartURL, unless it is nil, says where the launcher leads for an application with no home page, or "".
	StartURL func(*apps.App) string
	// Notify tells an application of a logout. A door that makes session participants must set it.
	Notify session.NotifyFunc
}

// A Field is how the console shows one setting. Its Type is "" for a line of text,
// "lines" for a list, "document" or "checkbox".
type Field struct{ Name, Label, Hint, Type string }

// A Host is what the server lends to a door with listeners of its own.
type Host interface {
	// ListenTCP binds an address. The setting names where the operator can choose another.
	ListenTCP(address, setting string) (net.Listener, error)
	// TLSConfig serves the hub's certificate.
	TLSConfig() (*tls.Config, error)
	// Go runs a job until the hub closes, which ends its context.
	Go(job func(context.Context) error)
}

// Protocols returns those of the doors that applications are registered for.
func Protocols(doors []Door) []Door {
	return slices.DeleteFunc(slices.Clone(doors), func(d Door) bool { return d.Protocol == nil })
}

// RegisterSettings makes the doors' application settings known to the registry.
func RegisterSettings(registry *apps.Registry, doors []Door) error {
	var declared []apps.Door
	for _, d := range Protocols(doors) {
		declared = append(declared, apps.Door{
			Name:        d.Name,
			AlwaysOpen:  d.Protocol.AlwaysOpen,
			NewSettings: d.Protocol.NewSettings,
			DefaultApp:  d.Protocol.DefaultApp,
		})
	}
	return registry.RegisterDoors(declared...)
}
