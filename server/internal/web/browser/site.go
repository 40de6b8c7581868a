// Package browser is what the doors that serve people share: the hub's cookies,
// the guard on forms, and pages in the visitor's language.
package browser

import (
	"log/slog"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

// Config is what a Site needs.
type Config struct {
	PublicURL string
	// AdminURL is empty unless the console has an address of its own.
	AdminURL string
	Proxies  proxy.Trusted
	Identity *identity.Registry
	Sessions *session.Cache
	Policy   *policy.Live
	Cookies  cookie.Sealer
	Tokens   token.Sealer
	Replay   *replay.Guard
	Audit    *audit.Log
	Now      func() time.Time
	Logger   *slog.Logger
}

// A Site is the hub as browsers meet it. It keeps its services to itself, so each door names those that it uses.
type Site struct {
	PublicURL string
	Proxies   proxy.Trusted
	Now       func() time.Time
	Logger    *slog.Logger

	cfg *Config
}

// NewSite returns a Site.
func NewSite(cfg Config) Site {
	return Site{PublicURL: cfg.PublicURL, Proxies: cfg.Proxies, Now: cfg.Now, Logger: cfg.Logger, cfg: &cfg}
}

// secure reports whether browsers reach the hub over HTTPS, even if a proxy ends it.
func (s Site) secure() bool { return strings.HasPrefix(s.PublicURL, "https://") }
