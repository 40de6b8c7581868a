// Package ldap is the door for programs that speak only LDAP. It is read-only.
package ldap

import (
	"log/slog"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/server/internal/config"
	"github.com/signhub/signhub/server/internal/door"
)

const doorName = "ldap"

// Config is what the door needs.
type Config struct {
	// Block is the [ldap_server] block of the configuration.
	Block     config.LDAPServer
	Apps      *apps.Registry
	Identity  *identity.Registry
	SignIn    *authn.Service
	Passwords *password.Service
	Limits    *ratelimit.Limiter
	Logger    *slog.Logger
}

// New returns the door.
func New(cfg Config) door.Door {
	s := &server{Config: cfg}
	protocol := &door.Protocol{Title: "LDAP", DefaultApp: cfg.Block.DefaultApp}
	return door.Door{Name: doorName, Zone: door.Public, Listen: s.listen, Protocol: protocol}
}
