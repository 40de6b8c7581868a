package browser

import (
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/cookie"
)

const (
	formLife     = 12 * time.Hour
	maxFormBytes = 64 << 10
)

var crossOrigin http.CrossOriginProtection

// FormCookie returns the cookie that guards forms before sign-in, giving the browser one if need
// be. Its ID lasts, so that the forms in other tabs stay good.
func (s Site) FormCookie(w http.ResponseWriter, r *http.Request) *cookie.Cookie {
	c := s.SentFormCookie(r)
	if c == nil {
		c = &cookie.Cookie{SID: uuid.New()}
	}
	c.Expiry = s.Now().Add(formLife)
	s.setCookie(w, r, formCookie, c)
	return c
}

// SentFormCookie returns the request's form cookie, or nil if it has no good one.
func (s Site) SentFormCookie(r *http.Request) *cookie.Cookie { return s.openCookie(r, formCookie) }

// KeepsCookies reports whether a browser that was shown a form sent a form cookie back, whether good or not.
func (s Site) KeepsCookies(r *http.Request) bool {
	return len(r.CookiesNamed(s.cookieName(formCookie))) > 0
}

// Posted reads a form into r.PostForm, and reports whether it came from the hub's
// own page with the cookie's token for the action. A nil cookie is refused.
func Posted(w http.ResponseWriter, r *http.Request, c *cookie.Cookie, action string) bool {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	if r.ParseForm() != nil || crossOrigin.Check(r) != nil {
		return false
	}
	return hasToken(r, c, action)
}

// PostedFile is Posted for a form with files of up to limit bytes in all, which it keeps in memory.
func PostedFile(w http.ResponseWriter, r *http.Request, c *cookie.Cookie, action string, limit int64) bool {
	// The origin is checked first, so that another site cannot have the hub read a large body.
	if crossOrigin.Check(r) != nil {
		return false
	}
	limit += maxFormBytes
	r.Body = http.MaxBytesReader(w, r.Body, limit)
	if r.ParseMultipartForm(limit) != nil { //nolint:gosec // The body is bounded above.
		return false
	}
	return hasToken(r, c, action)
}

func hasToken(r *http.Request, c *cookie.Cookie, action string) bool {
	return c != nil && c.Allows(action, r.PostForm.Get("csrf"))
}
