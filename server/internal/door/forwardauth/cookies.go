package forwardauth

import (
	"net/http"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/cookie"
)

// A cookie's name is one of these prefixes and the application's ID.
const (
	// userCookie holds the key of the user's Sign.
	userCookie = "signhub_app_"
	// stateCookie ties a sign-in's callback to the browser that began it.
	stateCookie = "signhub_state_"
)

func (s subrequest) cookieName(prefix string) string {
	if s.scheme == "https" {
		return "__Host-" + prefix + s.app.ID
	}
	return prefix + s.app.ID
}

// signKey returns the key that the user's cookie holds, unless the cookie is missing or refused.
func (s subrequest) signKey() (key uuid.UUID, ok bool) {
	sent, err := s.r.Cookie(s.cookieName(userCookie))
	if err != nil {
		return uuid.Nil, false
	}
	return s.opened.SID(s.Cookies, sent.Value, sent.Name, s.from)
}

// sentCookie returns nil if the cookie is missing or refused.
func (s subrequest) sentCookie(prefix string) *cookie.Cookie {
	sent, err := s.r.Cookie(s.cookieName(prefix))
	if err != nil {
		return nil
	}
	opened, _ := s.Cookies.Open(sent.Value, sent.Name, s.from)
	return opened
}

// setCookie must be called at most once for each answer, because nginx relays only one cookie.
func (s subrequest) setCookie(prefix string, c *cookie.Cookie) {
	name := s.cookieName(prefix)
	http.SetCookie(s.w, &http.Cookie{ //nolint:gosec // It is Secure whenever the application is reached over HTTPS.
		Name:     name,
		Value:    s.Cookies.Seal(c, name, s.from),
		Path:     "/",
		HttpOnly: true,
		Secure:   s.scheme == "https",
		SameSite: http.SameSiteLaxMode,
	})
}
