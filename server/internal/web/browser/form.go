package browser

import (
	"net/http"
	"strings"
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
	c := s.openCookie(r, formCookie)
	isNew := c == nil
	if isNew {
		c = &cookie.Cookie{SID: uuid.New()}
	}
	c.Expiry = s.Now().Add(formLife)
	s.setCookie(w, r, formCookie, c)
	if isNew {
		s.setSpareFormCookie(w, r, c)
	}
	return c
}

// setSpareFormCookie is for tabs that open together. Each is given a new ID, and the last would replace the others'.
func (s Site) setSpareFormCookie(w http.ResponseWriter, r *http.Request, c *cookie.Cookie) {
	for _, sent := range r.Cookies() {
		if strings.HasPrefix(sent.Name, s.cookieName(spareFormCookie)) {
			s.clearCookie(w, strings.TrimPrefix(sent.Name, s.cookieName("")))
		}
	}
	sealed := s.cfg.Cookies.Seal(c, formCookie, s.Proxies.Origin(r))
	http.SetCookie(w, s.httpCookie(spareFormCookie+c.SID.String()[:8], sealed))
}

// GaveFormToken reports whether the token is one that this browser was given for the action, before sign-in.
func (s Site) GaveFormToken(r *http.Request, action, token string) bool {
	for _, sent := range r.Cookies() {
		if !strings.HasPrefix(sent.Name, s.cookieName(formCookie)) {
			continue
		}
		c, err := s.cfg.Cookies.Open(sent.Value, formCookie, s.Proxies.Origin(r))
		if err == nil && c.Allows(action, token) {
			return true
		}
	}
	return false
}

// PostedBeforeSignIn is Posted for a form whose token came from FormCookie.
func (s Site) PostedBeforeSignIn(w http.ResponseWriter, r *http.Request, action string) bool {
	return readOwnForm(w, r) && s.GaveFormToken(r, action, r.PostForm.Get("csrf"))
}

// KeepsCookies reports whether a browser that was shown a form sent a form cookie back, whether good or not.
func (s Site) KeepsCookies(r *http.Request) bool {
	return len(r.CookiesNamed(s.cookieName(formCookie))) > 0
}

// Posted reads a form into r.PostForm, and reports whether it came from the hub's
// own page with the cookie's token for the action. A nil cookie is refused.
func Posted(w http.ResponseWriter, r *http.Request, c *cookie.Cookie, action string) bool {
	return readOwnForm(w, r) && hasToken(r, c, action)
}

func readOwnForm(w http.ResponseWriter, r *http.Request) bool {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	return r.ParseForm() == nil && crossOrigin.Check(r) == nil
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
