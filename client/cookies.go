package client

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/sys/address"
	"github.com/signhub/signhub/internal/sys/seal"
)

const (
	// maxCookieValue leaves room in 4,096 bytes for the name and the attributes.
	maxCookieValue = 3900
	// maxStateBytes bounds the state cookies together, since servers refuse a long Cookie header.
	maxStateBytes = 4096
	stateLife     = 30 * time.Minute
	arrivalLife   = 10 * time.Second
	expiryBytes   = 8
)

var cookieEncoding = base64.RawURLEncoding.Strict()

// cookies are what the middleware keeps in a browser: the session cookie of a signed-in user, a state
// for each sign-in under way, and an arrival mark that lasts from the callback to the first page.
type cookies struct {
	key     seal.Key
	name    string
	secure  bool
	proxies address.Proxies
}

func newCookies(appID, secret string, s *site) *cookies {
	// Cookies know no port, so applications on one host need names of their own.
	application := appID + " " + s.url("/")
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("signhub agent cookie 1 " + application))
	digest := sha256.Sum256([]byte(application))
	c := &cookies{
		key:     seal.Key(mac.Sum(nil)),
		name:    "signhub_" + hex.EncodeToString(digest[:4]),
		secure:  strings.HasPrefix(s.origin, "https:"),
		proxies: s.proxies,
	}
	if c.secure {
		c.name = "__Host-" + c.name
	}
	return c
}

func (c *cookies) seal(data []byte, expiry time.Time, context ...string) string {
	plain := binary.BigEndian.AppendUint64(nil, uint64(expiry.Unix())) //nolint:gosec // open reverses it
	return cookieEncoding.EncodeToString(c.key.Seal(append(plain, data...), context...))
}

func (c *cookies) open(value string, context ...string) (data []byte, ok bool) {
	// The base64 decoder would pass over line breaks.
	if len(value) > maxCookieValue || strings.ContainsAny(value, "\r\n") {
		return nil, false
	}
	sealed, err := cookieEncoding.DecodeString(value)
	if err != nil {
		return nil, false
	}
	plain, err := c.key.Open(sealed, context...)
	if err != nil || len(plain) < expiryBytes {
		return nil, false
	}
	expiry := int64(binary.BigEndian.Uint64(plain)) //nolint:gosec // the seal covers it
	if time.Now().Unix() >= expiry {
		return nil, false
	}
	return plain[expiryBytes:], true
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
func (c *cookies) sessionContext(r *http.Request) []string {
	from := newVisitor(r, c.proxies)
	return []string{"pass", address.Subnet(from.ip).String(), from.program()}
}

// startSession sets the cookies of a user who has just come back from the hub.
func (c *cookies) startSession(w http.ResponseWriter, r *http.Request, session Session) {
	held := sessionCookie{userKey: session.User.Key, packedSign: packSign(session.Sign), proof: proofFor(session.User)}
	expiry := session.User.ExpiresAt
	if held.proof != nil {
		expiry = time.Unix(held.proof.Due, 0)
	}
	c.writeSession(w, r, held, expiry)
	c.set(w, c.arrivalName(), "1", arrivalLife)
}

func (c *cookies) writeSession(w http.ResponseWriter, r *http.Request, held sessionCookie, expiry time.Time) {
	value := c.seal(held.encode(), expiry, c.sessionContext(r)...)
	if len(value) > maxCookieValue {
		// Only Logout needs the Sign. Without it, the hub's own page finishes the logout.
		held.packedSign = nil
		value = c.seal(held.encode(), expiry, c.sessionContext(r)...)
	}
	c.set(w, c.name, value, 0)
}

// session opens the session cookie. It tries each cookie of that name, since a neighbouring site can
// plant one in front of ours.
func (c *cookies) session(r *http.Request) (sessionCookie, bool) {
	context := c.sessionContext(r)
	for _, cookie := range r.CookiesNamed(c.name) {
		if data, ok := c.open(cookie.Value, context...); ok {
			return decodeSessionCookie(data)
		}
	}
	return sessionCookie{}, false
}

func (c *cookies) removeSession(w http.ResponseWriter, r *http.Request) {
	c.remove(w, c.name)
	c.forgetArrival(w, r)
}

func (c *cookies) arrivalName() string { return c.name + "_new" }

// forgetArrival removes the arrival mark, and reports whether the browser has just come from the callback.
func (c *cookies) forgetArrival(w http.ResponseWriter, r *http.Request) bool {
	if _, err := r.Cookie(c.arrivalName()); err != nil {
		return false
	}
	c.remove(w, c.arrivalName())
	return true
}

func (c *cookies) stateName(state string) string { return c.name + "_s_" + state }

// setState makes room by removing the oldest states, which a browser sends first.
func (c *cookies) setState(w http.ResponseWriter, r *http.Request, state, wanted string) {
	name := c.stateName(state)
	value := c.seal([]byte(wanted), time.Now().Add(stateLife), "state", state)
	size := len(name) + len(value)
	for _, old := range slices.Backward(r.Cookies()) {
		if !strings.HasPrefix(old.Name, c.stateName("")) {
			continue
		}
		size += len(old.Name) + len(old.Value)
		if size > maxStateBytes {
			c.remove(w, old.Name)
		}
	}
	c.set(w, name, value, stateLife)
}

// takeState returns the page first wanted, if this browser was given the state.
func (c *cookies) takeState(w http.ResponseWriter, r *http.Request, state string) (wanted string, ok bool) {
	cookie, err := r.Cookie(c.stateName(state))
	if err != nil {
		return "", false
	}
	c.remove(w, cookie.Name)
	data, ok := c.open(cookie.Value, "state", state)
	return string(data), ok
}
