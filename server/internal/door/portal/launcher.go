package portal

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web/browser"
)

type launcherPage struct {
	Tiles    []tile
	Standing authn.Standing
}

// A tile is one application in the launcher.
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
		home, err := url.Parse(address)
		if err != nil || home.Host == "" {
			continue
		}
		initial := strings.ToUpper(string([]rune(app.Title())[0]))
		tiles = append(tiles, tile{Title: app.Title(), Initial: initial, URL: address, Host: home.Host})
	}
	slices.SortFunc(tiles, func(a, b tile) int {
		return strings.Compare(identity.Fold(a.Title), identity.Fold(b.Title))
	})
	page := launcherPage{Tiles: tiles}
	page.Standing, err = p.SignIn.StandingOf(user)
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	p.Show(w, r, browser.Page{Templates: templates, Name: "launcher", Title: "apps_title", Visitor: visitor, Data: page})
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
