// Package console is the administrators' door in a browser. Its pages are clients of the Admin
// service, so they check no role themselves: they only leave out the forms that would be refused.
package console

import (
	"embed"
	"net/http"
	"strings"
	"sync"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/adapter/userfile"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

//go:embed templates
var files embed.FS

var templates = browser.Templates(files)

const csrfAction = "console"

// Config is what the door needs.
type Config struct {
	browser.Site
	Admin  admin.Service
	SignIn *authn.Service
	Policy *policy.Live
	// These serve what is too large for the Admin service, and the setup page.
	Identity *identity.Registry
	Audit    *audit.Log
	Sync     *provision.Engine
	Backups  *backups.Service
	// Protocols are the doors whose settings an application's page shows.
	Protocols []door.Door
}

type console struct {
	Config
	// jobs maps a session's ID to the longJob that it is waiting for.
	jobs *sync.Map
}

// New returns the door.
func New(cfg Config) door.Door {
	c := console{Config: cfg, jobs: new(sync.Map)}
	pages := map[string]func(*page){
		"/console":              overview,
		"/console/users":        listUsers,
		"/console/users/edit":   editUser,
		"/console/groups":       listGroups,
		"/console/import":       importUsers,
		"/console/apps":         listApps,
		"/console/apps/edit":    editApp,
		"/console/apps/connect": connect,
		"/console/devices":      devices,
		"/console/sessions":     sessions,
		"/console/locks":        locks,
		"/console/directories":  directories,
		"/console/sync":         syncJobs,
		"/console/storage":      buckets,
		"/console/policy":       editPolicy,
		"/console/tokens":       adminTokens,
		"/console/keys":         keys,
		"/console/audit":        auditLog,
		"/console/audit/export": exportAudit,
	}
	routes := door.Routes{"GET /console/progress": c.progress, "GET /setup": c.setUp, "POST /setup": c.setUp}
	for path, build := range pages {
		routes["GET "+path] = c.serve(build)
		routes["POST "+path] = c.serve(build)
	}
	return door.Door{Name: "console", Zone: door.Admin, Routes: routes}
}

// serve builds the page for a POST too: the form that was posted runs as the builder declares it.
func (c console) serve(build func(*page)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		visitor, user := c.RequireVisitor(w, r)
		if visitor == nil {
			return
		}
		err := c.SignIn.MayAdminister(user, visitor.Session.Authentication)
		if fault.Is(err, fault.StrongerAuthRequired) {
			c.askForMore(w, r, err)
			return
		}
		if err != nil {
			c.ShowMessage(w, r, http.StatusForbidden, visitor, "denied", "/console")
			return
		}
		if r.Method == http.MethodPost && !posted(w, r, visitor) {
			c.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
			return
		}
		by, err := c.SignIn.ActorIn(visitor.Session, user, c.Proxies.Origin(r).IP)
		if err != nil {
			c.Fail(w, r, err)
			return
		}
		p := &page{
			console: c,
			w:       w,
			r:       r,
			ctx:     by.Into(r.Context()),
			by:      by,
			visitor: visitor,
			user:    user,
			CSRF:    visitor.CSRF(csrfAction),
		}
		build(p)
		p.finish()
	}
}

func posted(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor) bool {
	if strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/") {
		return browser.PostedFile(w, r, visitor.Cookie, csrfAction, userfile.MaxBytes)
	}
	return browser.Posted(w, r, visitor.Cookie, csrfAction)
}
