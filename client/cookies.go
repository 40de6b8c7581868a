package client

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/seal"
)

const (
	// maxCookieValue leaves room in 4,096 bytes for the name and the attributes.
	maxCookieValue = 3900
	arrivalLife    = 10 * time.Second
	expiryBytes    = 8
)

var cookieEncoding = base64.RawURLEncoding.Strict()

// cookies are what the middleware keeps in a browser: the session cookie of a signed-in user, the nonce
// of a sign-in under way, and an arrival mark that lasts from the callback to the first page.
type cookies struct {
	key     seal.Key
	tagKey  []byte
	name    string
	secure  bool
	proxies address.Proxies
}

func newCookies(appID, secret string, s *site) *cookies {
	// Cookies know no port, so applications on one host need names of their own.
	application := appID + " " + s.url("/")
	digest := sha256.Sum256([]byte(application))
	c := &cookies{
		key:     seal.Key(keyedHash([]byte(secret), "signhub agent cookie 1 "+application)),
		tagKey:  keyedHash([]byte(secret), "signhub agent tag 1 "+application),
		name:    "signhub_" + hex.EncodeToString(digest[:4]),
		secure:  strings.HasPrefix(s.origin, "https:"),
		proxies: s.proxies,
	}
	if c.secure {
		c.name = "__Host-" + c.name
	}
	return c
}

func keyedHash(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

// tag tells one user from another, and gives away nothing to a site that loads the script.
func (c *cookies) tag(user User) string { return c.digest("user " + user.ID + "\n" + user.Account) }

func (c *cookies) digest(text string) string {
	return cookieEncoding.EncodeToString(keyedHash(c.tagKey, text)[:16])
}

func (c *cookies) seal(data []byte, expiry time.Time, context ...string) string {
	plain := binary.BigEndian.AppendUint64(nil, uint64(expiry.Unix())) //nolint:gosec // open reverses it
	return cookieEncoding.EncodeToString(c.key.Seal(append(plain, data...), context...))
}

// open leaves it to the caller to check the expiry.
func (c *cookies) open(value string, context ...string) (data []byte, expiry time.Time, ok bool) {
	// The base64 decoder would pass over line breaks.
	if len(value) > maxCookieValue || strings.ContainsAny(value, "\r\n") {
		return nil, time.Time{}, false
	}
	sealed, err := cookieEncoding.DecodeString(value)
	if err != nil {
		return nil, time.Time{}, false
	}
	plain, err := c.key.Open(sealed, context...)
	if err != nil || len(plain) < expiryBytes {
		return nil, time.Time{}, false
	}
	seconds := int64(binary.BigEndian.Uint64(plain)) //nolint:gosec // the seal covers it
	return plain[expiryBytes:], time.Unix(seconds, 0), true
}

// set keeps a cookie until the browser closes if life is zero, and removes it if life is negative.
func (c *cookies) set(w http.ResponseWriter, name, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure follows the application's scheme
		Name: name, Value: value, Path: "/", MaxAge: int(life / time.Second),
		HttpOnly: true, Secure: c.secure, SameSite: http.SameSiteLaxMode,
	})
}

func (c *cookies) remove(w http.ResponseWriter, name string) { c.set(w, name, "", -time.Second) }

// sessionContext binds the session cookie to a browser. Cookies that browsers hold depend on its values.
func sessionContext(from visitor) []string { return []string{"session", from.program()} }

func firstReleaseContext(from visitor) []string {
	return []string{"pass", address.Subnet(from.ip).String(), from.program()}
}

// startSession sets the cookies of a user who has just come back from the hub.
// The ID is that of an earlier cookie whose application session goes on, or "".
func (c *cookies) startSession(w http.ResponseWriter, r *http.Request, session Session, id string) {
	held := &sessionCookie{userKey: session.User.Key}
	held.ID = id
	held.Proof = proofFor(session.User)
	c.renewSession(w, r, held, session)
	c.set(w, c.arrivalName(), "1", arrivalLife)
}

// renewSession puts a Sign that the hub has just allowed for this request into the cookie.
func (c *cookies) renewSession(w http.ResponseWriter, r *http.Request, held *sessionCookie, session Session) {
	if held.ID == "" {
		held.ID = c.digest("session " + held.userKey)
	}
	held.take(session, c.tag(session.User), newVisitor(r, c.proxies).origin().IP)
	c.writeSession(w, r, *held)
}

func (c *cookies) writeSession(w http.ResponseWriter, r *http.Request, held sessionCookie) {
	context := sessionContext(newVisitor(r, c.proxies))
	value := c.seal(held.encode(), held.expiry, context...)
	if len(value) > maxCookieValue {
		// Without the Sign, a lapse leads to the hub's own page, and so does a logout.
		held.packedSign = nil
		value = c.seal(held.encode(), held.expiry, context...)
	}
	// The application may yet let caches keep this answer, and none may give the cookie to another browser.
	w.Header().Add("Vary", "Cookie")
	c.set(w, c.name, value, 0)
}

// session opens the session cookie, which may have expired, or returns nil. It tries each cookie of that
// name, since a neighbouring site can plant one in front of ours.
func (c *cookies) session(r *http.Request) *sessionCookie {
	from := newVisitor(r, c.proxies)
	for _, cookie := range r.CookiesNamed(c.name) {
		if data, expiry, ok := c.open(cookie.Value, sessionContext(from)...); ok {
			return decodeSessionCookie(data, expiry, false)
		}
		if data, expiry, ok := c.open(cookie.Value, firstReleaseContext(from)...); ok {
			return decodeSessionCookie(data, expiry, true)
		}
	}
	return nil
}

func (c *cookies) removeSession(w http.ResponseWriter, r *http.Request) {
	c.remove(w, c.name)
	c.forgetArrival(w, r)
}

func (c *cookies) arrivalName() string { return c.name + "_new" }

// hasJustArrived reports whether the browser has come from the callback, and has not been admitted since.
func (c *cookies) hasJustArrived(r *http.Request) bool {
	return len(r.CookiesNamed(c.arrivalName())) > 0
}

func (c *cookies) forgetArrival(w http.ResponseWriter, r *http.Request) {
	if c.hasJustArrived(r) {
		c.remove(w, c.arrivalName())
	}
}
