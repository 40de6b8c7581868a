package agents

import (
	"bytes"
	"compress/zlib"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A hubTap stands in front of the hub. It counts the filter's calls, and can hang or fail them.
type hubTap struct {
	url         string
	hangs, down atomic.Bool
	// padding is the number of spaces to add to an answer that holds a Sign.
	padding atomic.Int64
	mu      sync.Mutex
	calls   map[string]int
	// sign is the last that the hub sent.
	sign string
}

func startHubTap(t *testing.T, hubURL string) *hubTap {
	target, err := url.Parse(hubURL)
	require.NoError(t, err)
	tap := &hubTap{calls: map[string]int{}}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	proxy.ModifyResponse = tap.noteSign
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tap.mu.Lock()
		tap.calls[path.Base(strings.Trim(r.Header.Get("SOAPAction"), `"`))]++
		tap.mu.Unlock()
		for tap.hangs.Load() {
			time.Sleep(20 * time.Millisecond)
		}
		if tap.down.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	tap.url = server.URL
	return tap
}

func (tap *hubTap) noteSign(r *http.Response) error {
	body, err := io.ReadAll(r.Body)
	_ = r.Body.Close()
	tap.mu.Lock()
	defer tap.mu.Unlock()
	if found := regexp.MustCompile(`[<:]Sign>([\w-]+)<`).FindSubmatch(body); found != nil {
		tap.sign = string(found[1])
		body = append(body, bytes.Repeat([]byte(" "), int(tap.padding.Load()))...)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Del("Content-Length")
	return err
}

func (tap *hubTap) count(operation string) int {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	return tap.calls[operation]
}

func (tap *hubTap) lastSign() string {
	tap.mu.Lock()
	defer tap.mu.Unlock()
	return tap.sign
}

// releasedFilterCookie seals a Sign as the first release's filter did, for the test's browser on 127.0.0.1.
func releasedFilterCookie(t *testing.T, secret, sign string, expires time.Time) *http.Cookie {
	derive := func(key, data []byte) []byte {
		mac := hmac.New(sha256.New, key)
		mac.Write(data)
		return mac.Sum(nil)
	}
	raw, err := base64.RawURLEncoding.DecodeString(sign)
	require.NoError(t, err)
	plain := bytes.NewBuffer(binary.BigEndian.AppendUint64(nil, uint64(expires.Unix())))
	packer := zlib.NewWriter(plain)
	_, err = packer.Write(raw)
	require.NoError(t, err)
	require.NoError(t, packer.Close())

	salt := []byte(rand.Text()[:16])
	derived := derive(derive([]byte(secret), []byte("signhub servlet cookie 1 hr")), salt)
	block, err := aes.NewCipher(derived[:16])
	require.NoError(t, err)
	gcm, err := cipher.NewGCM(block)
	require.NoError(t, err)
	network := base64.RawURLEncoding.EncodeToString([]byte{127, 0, 0, 0}) + "/24"
	context := cookieName + "\n" + network + "\n" + regexp.MustCompile(`[0-9._ ]`).ReplaceAllString(firefox, "")
	sealed := gcm.Seal(salt, derived[16:28], plain.Bytes(), []byte(context))
	return &http.Cookie{Name: cookieName, Value: base64.RawURLEncoding.EncodeToString(sealed)}
}

func TestTheFiltersWorkingsInTomcat(t *testing.T) {
	t.Parallel()
	s := newJavaSite(t)
	s.hub.Run("policy", "set", "session.poll_interval=1s")
	tap := startHubTap(t, s.hub.URL)
	secret := s.hub.AddApp("twice", "--return-url", s.origin+"/twice/")
	apps := map[string]settings{"/hr": {"hub": tap.url}, "/twice": {"system": "twice", "secretFile": "", "secret": secret}}
	s.hub.Grant("everyone", "twice")
	dirs := tomcatHost.serveEdited(t, s.deployment(apps), func(mount, dir string) {
		if mount == "/hr" {
			editWebXML(t, dir, "<filter>", trustForwardedProto+"<filter>")
			editWebXML(t, dir, "</web-app>", "<session-config><cookie-config><name>HRSESSION</name></cookie-config></session-config></web-app>")
			return
		}
		// The first filter reads every form, and the second mapping sends each dispatch through Signhub's again.
		editWebXML(t, dir, "<filter>", `<filter><filter-name>forms</filter-name><filter-class>Dispatch$EarlierFilter</filter-class></filter>
			<filter-mapping><filter-name>forms</filter-name><url-pattern>/*</url-pattern></filter-mapping><filter>`)
		editWebXML(t, dir, "<dispatcher>", "<dispatcher>FORWARD</dispatcher><dispatcher>INCLUDE</dispatcher><dispatcher>")
	})

	t.Run("a cookie of the first release is replaced", func(t *testing.T) {
		s.signedIn(t, "wei")
		released := func(expires time.Duration) *browser {
			b := newBrowser(t)
			b.cookies[appHost] = []*http.Cookie{releasedFilterCookie(t, s.secret, tap.lastSign(), time.Now().Add(expires))}
			return b
		}
		released(-time.Minute).fetch(s.base+"/who.do").is(t, http.StatusUnauthorized, "expired")
		b := released(time.Hour)
		moved, kept, old := b.twin(), b.twin(), b.cookie(cookieName).Value
		moved.ip = "127.0.1.1"
		moved.fetch(s.base+"/who.do").is(t, http.StatusUnauthorized, "from another network")

		before := tap.count("RenewSign")
		for _, tab := range []*browser{b.twin(), b.twin(), b, b} {
			require.Equal(t, "user=wei", s.visit(tab, "/who.do"))
		}
		require.NotEqual(t, old, b.cookie(cookieName).Value)
		require.Equal(t, before+1, tap.count("RenewSign"), "requests with one cookie share a call")
		b.post(s.base+"/_signhub/logout").is(t, http.StatusSeeOther)
		kept.fetch(s.base+"/who.do").is(t, http.StatusUnauthorized, "the shared result must not outlive a logout")
	})

	t.Run("the filter is passed twice", func(t *testing.T) {
		twice := *s
		twice.base = s.origin + "/twice"
		b := twice.signedIn(t, "wei")
		for _, page := range []string{"/forward.do?to=/page.aspx", "/forward-unwrapped.do?to=/page.aspx", "/include.do?to=/page.aspx"} {
			assert.Contains(t, twice.visit(b, page), "account=wei", page)
		}
		assert.Contains(t, twice.visit(b, "/forward.do?to=/_signhub/logout"), "Sign out?")
		newBrowser(t).fetch(twice.base+"/public/forward.do?to=/private.txt").is(t, http.StatusUnauthorized)

		require.JSONEq(t, `{"poll":1}`, b.beat(twice.base, "idle=0").is(t, http.StatusOK, "an earlier filter has read the form").body)
		b.beat(twice.base, "idle=0&user=another").is(t, http.StatusConflict)
	})

	t.Run("a session's ID under another name, or in the query", func(t *testing.T) {
		wei := s.signedIn(t, "wei")
		s.visit(wei, "/visit.do")
		link := s.base + "/visit.do;HRSESSION=" + wei.cookie("HRSESSION").Value
		require.Equal(t, s.base+"/visit.do", s.signedIn(t, "li").get(link).is(t, http.StatusTemporaryRedirect).location)

		twice := *s
		twice.base = s.origin + "/twice"
		wei, li := twice.signedIn(t, "wei"), twice.signedIn(t, "li")
		twice.visit(wei, "/visit.do")
		li.cookies[appHost] = append(li.cookies[appHost], wei.cookie("JSESSIONID"))
		li.get(twice.base+"/visit.do?sid").is(t, http.StatusForbidden, "a redirect would go round for ever")
		require.Equal(t, "owner=wei visits=2", twice.visit(wei, "/visit.do"))
	})

	t.Run("a request with no address cannot use another's cookie", func(t *testing.T) {
		b := s.signedIn(t, "wei")
		b.forwarded = "unknown" // Tomcat's filter makes this the remote address.
		b.fetch(s.base+"/who.do").is(t, http.StatusUnauthorized)
	})

	t.Run("an answer may be large, but not endless", func(t *testing.T) {
		defer tap.padding.Store(0)
		for size, status := range map[int64]int{8 << 20: http.StatusSeeOther, 65 << 20: http.StatusServiceUnavailable} {
			b := newBrowser(t)
			callback := b.ticket(s.base+"/who.do", "wei")
			tap.padding.Store(size)
			b.get(callback).is(t, status)
		}
	})

	t.Run("the warning of an idle ending is for the script alone", func(t *testing.T) {
		s.hub.Run("policy", "set", "session.idle_timeout=20s")
		defer s.hub.Run("policy", "set", "session.idle_timeout=")
		b := s.signedIn(t, "wei")
		until(t, "the warning comes", func() bool { return strings.Contains(b.beat(s.base, "idle=600").body, `"idleIn":`) })
		require.Equal(t, "null", b.fetch(s.base+"/claim.do?name=signhub:idle_seconds_left").body)
		require.JSONEq(t, `{"poll":1}`, b.beat(s.base, "idle=0").body)
	})

	t.Run("heartbeats go to the hub together", func(t *testing.T) {
		browsers := []*browser{s.signedIn(t, "wei"), s.signedIn(t, "li")}
		before, began := tap.count("PollSigns"), time.Now()
		for i := range 200 {
			browsers[i%2].beat(s.base, "idle=0").is(t, http.StatusOK)
		}
		until(t, "a poll is sent", func() bool { return tap.count("PollSigns") > before })
		require.LessOrEqual(t, tap.count("PollSigns")-before, int(time.Since(began)/(250*time.Millisecond))+2)
	})

	t.Run("a hub that hangs holds up no known user", func(t *testing.T) {
		b := s.signedIn(t, "wei")
		time.Sleep(time.Second) // The last answer is then too old, so the next page asks the hub.
		tap.hangs.Store(true)
		defer tap.hangs.Store(false)
		var slowest time.Duration
		for began := time.Now(); time.Since(began) < 3*time.Second; time.Sleep(100 * time.Millisecond) {
			asked := time.Now()
			s.visit(b, "/who.do")
			slowest = max(slowest, time.Since(asked))
		}
		t.Logf("the slowest page took %s", slowest)
		require.Less(t, slowest, 2*time.Second, "the call itself gives up after five seconds")
	})

	t.Run("an outage is logged once, with no secret", func(t *testing.T) {
		b := s.signedIn(t, "wei")
		tap.down.Store(true)
		defer tap.down.Store(false)
		before := tap.count("PollSigns")
		until(t, "several polls fail", func() bool {
			b.beat(s.base, "idle=0").is(t, http.StatusOK)
			return tap.count("PollSigns") > before+4
		})
		log := read(t, filepath.Join(dirs["/hr"], "WEB-INF/log"))
		assert.Equal(t, 1, strings.Count(log, "Signhub: PollSigns at "), log)
		assert.NotContains(t, log, s.secret)
		assert.NotContains(t, log, tap.lastSign()[:60])
	})

	t.Run("its threads are daemons, and end with the application", func(t *testing.T) {
		b := newBrowser(t)
		threads := b.get(s.origin + "/host/").body
		require.Contains(t, threads, "signhub-twice-feed daemon=true")
		require.Contains(t, threads, "signhub-hr-calls daemon=true")
		require.NotContains(t, threads, "daemon=false")

		// News ends the feed's call, so the next one has nearly all of its 25 seconds left.
		s.signedIn(t, "wei")
		calls := tap.count("GetEndedSigns")
		s.hub.Run("session", "end", "--user", "wei")
		until(t, "the feed calls again", func() bool { return tap.count("GetEndedSigns") > calls })
		time.Sleep(1500 * time.Millisecond) // After the outage above, the first call does not wait.
		began := time.Now()
		b.get(s.origin+"/host/?stop=/twice").is(t, http.StatusOK)
		require.Empty(t, b.get(s.origin+"/host/?stop=/hr").is(t, http.StatusOK).body)
		require.Less(t, time.Since(began), 5*time.Second, "the feed's long call is cut short")
	})
}
