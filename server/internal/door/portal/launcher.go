package portal

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

type tile struct{ Title, Initial, URL, Host string }

func (p portal) launcher(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	granted, err := p.Identity.AppsOf(user)
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	var tiles []tile
	for _, app := range granted {
		if !visitor.Session.Allows(app.ID) {
			continue
		}
		address := p.homeOf(app)
		if home, err := url.Parse(address); err == nil && home.Host != "" {
			tiles = append(tiles, tile{app.Title(), strings.ToUpper(string([]rune(app.Title())[0])), address, home.Host})
		}
	}
	slices.SortFunc(tiles, func(a, b tile) int { return strings.Compare(identity.Fold(a.Title), identity.Fold(b.Title)) })
	p.Show(w, r, browser.Page{Templates: templates, Name: "launcher", Title: "apps_title", Visitor: visitor, Data: tiles})
}

// homeOf returns where an application's tile leads, or "" if it has no pages.
func (p portal) homeOf(app *apps.App) string {
	address := app.Home()
	for _, d := range p.Protocols {
		if address == "" && d.Protocol.StartURL != nil {
			address = d.Protocol.StartURL(app)
		}
	}
	return address
}

// heartbeat keeps a session alive while one of the hub's own pages is open.
func (p portal) heartbeat(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	posted := browser.Posted(w, r, p.SentSessionCookie(r), "heartbeat")
	idle, err := strconv.ParseUint(r.PostForm.Get("idle"), 10, 31)
	var visitor *browser.Visitor
	if posted && err == nil {
		visitor = p.IdleVisitor(r, time.Duration(idle)*time.Second)
	}
	if visitor == nil || visitor.Session.KeyBound() && !p.proveHeartbeat(w, r, visitor, time.Duration(idle)*time.Second) {
		http.Error(w, "signed out", http.StatusUnauthorized)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = fmt.Fprintf(w, `{"poll":%d}`, p.Policy.Current().Clocks.PollSeconds())
}
