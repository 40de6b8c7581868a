package portal

import (
	"net/http"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// A methodPage is where a person signs in by a method that the password form only links to.
type methodPage struct {
	path string
	// routes has that page, and any other that the method needs.
	routes door.Routes
	// linkID is the link's element ID, and label is the message key of its text.
	linkID, label string
	// reaches reports whether the method is worth offering to someone who needs that level.
	reaches func(level int) bool
	// enrolment, unless its URL is empty, is shown on the credentials page. It leads to where users set the method up.
	enrolment methodLink
}

// A methodLink is a methodPage as the templates show it.
type methodLink struct{ ID, Label, URL string }

// methodLinks offers the methods that reach the level. Each link keeps the destination.
func (p portal) methodLinks(d destination, level int) (links []methodLink) {
	for _, page := range p.methodPages() {
		if page.reaches(level) {
			links = append(links, methodLink{ID: page.linkID, Label: page.label, URL: d.at(page.path)})
		}
	}
	return links
}

func (p portal) enrolmentLinks() (links []methodLink) {
	for _, page := range p.methodPages() {
		if page.enrolment.URL != "" {
			links = append(links, page.enrolment)
		}
	}
	return links
}

// signIn finishes a sign-in by any method, and gives the browser its session's cookie.
func (p portal) signIn(
	w http.ResponseWriter, r *http.Request, attempt authn.Attempt, proof authn.Proof,
) (*browser.Visitor, error) {
	var earlier uuid.UUID
	if previous := p.Visitor(r); previous != nil {
		earlier = previous.Session.ID
	}
	signedIn, err := p.SignIn.StartSession(r.Context(), attempt, proof, earlier)
	if err != nil {
		return nil, err
	}
	p.ClearPendingSignIn(w, r)
	return p.SetSessionCookie(w, r, signedIn), nil
}

func (p portal) attempt(r *http.Request) authn.Attempt {
	return authn.Attempt{From: p.Proxies.Origin(r)}
}
