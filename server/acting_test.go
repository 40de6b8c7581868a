package server

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/testkit/browsertest"
)

func (h *testHub) sdk(id string, settings ...string) *client.Client {
	c, err := client.New(client.Config{HubURL: h.URL(), AppID: id, Secret: h.addApp(id, settings...).Password})
	require.NoError(h.t, err)
	return c
}

func (h *testHub) signOf(app *client.Client, login string) string {
	begun, err := app.Login(h.t.Context(), client.Credentials{LoginName: login, Password: secret}, client.Origin{})
	require.NoError(h.t, err)
	return begun.Sign
}

func errorOf(_ any, err error) error { return err }

// exchangeHub has ann signed in to the application front, which can act for her in others.
type exchangeHub struct {
	*testHub
	front, back *client.Client
	sign        string
}

func startExchange(t *testing.T) exchangeHub {
	hub := startHub(t, testOptions(t, ""))
	hub.addUser("ann", "Ann")
	front := hub.sdk("front")
	back := hub.sdk("back")
	hub.addApp("vault", "exchange_from=front", "exchange_from=back", "min_level=2")
	return exchangeHub{testHub: hub, front: front, back: back, sign: hub.signOf(front, "ann")}
}

// exchange lets front act in back, and returns its Sign for that.
func (h exchangeHub) exchange() string {
	require.NoError(h.t, h.setApp("back", "exchange_from=front"))
	exchanged, err := h.front.Exchange(h.t.Context(), h.sign, "back")
	require.NoError(h.t, err)
	return exchanged
}

func (h exchangeHub) poll(app *client.Client, sign string) error {
	return errorOf(app.Poll(h.t.Context(), sign, client.Origin{}, 0))
}

func TestAnExchangeIsRefusedWithoutWhatItNeeds(t *testing.T) {
	h := startExchange(t)
	ctx := t.Context()
	require.ErrorIs(t, errorOf(h.front.Exchange(ctx, h.sign, "back")), client.CodeAccessDenied, "exchange_from")
	require.ErrorIs(t, errorOf(h.front.Exchange(ctx, h.sign, "vault")), client.CodeStrongerAuthRequired, "the level")
	require.ErrorIs(t, errorOf(h.back.Exchange(ctx, h.sign, "vault")), client.CodeInvalidCredentials, "its own Sign")
	require.NoError(t, h.rules.Identity.RemoveGrant(actor.Local(), "everyone", "vault"))
	require.ErrorIs(t, errorOf(h.front.Exchange(ctx, h.sign, "vault")), client.CodeAccessDenied, "a grant")
}

func TestAnExchangedSignNamesTheActingApplication(t *testing.T) {
	h := startExchange(t)
	user, err := h.back.Validate(t.Context(), h.exchange(), client.Origin{})
	require.NoError(t, err)
	require.Equal(t, "ann", user.LoginName)
	require.Equal(t, "front", user.ActingApp())
}

func TestAnExchangedSignCannotBePassedOn(t *testing.T) {
	h := startExchange(t)
	exchanged := h.exchange()
	require.ErrorContains(t, errorOf(h.back.Exchange(t.Context(), exchanged, "vault")), "cannot be passed on")
	require.ErrorContains(t, errorOf(h.back.BrowserURL(t.Context(), exchanged, "back", "")), "cannot be passed on")
}

func TestClearingExchangeFromRevokesAnExchangedSign(t *testing.T) {
	h := startExchange(t)
	exchanged := h.exchange()
	require.NoError(t, h.setApp("back", "exchange_from="))
	require.ErrorIs(t, h.poll(h.back, exchanged), client.ReasonRevoked)
}

func TestAnExchangedSignLastsOnlyWhileTheOriginalIsPolled(t *testing.T) {
	h := startExchange(t)
	exchanged := h.exchange()
	for range 2 {
		h.clock.Advance(4 * time.Minute)
		require.NoError(t, h.poll(h.front, h.sign))
	}
	h.clock.Advance(4 * time.Minute)
	require.NoError(t, h.poll(h.back, exchanged))
	h.clock.Advance(2 * time.Minute)
	require.ErrorIs(t, h.poll(h.back, exchanged), client.ReasonExpired)
}

func TestADeletedApplicationsRightToExchangeGoesWithIt(t *testing.T) {
	h := startExchange(t)
	exchanged := h.exchange()
	require.NoError(t, h.rules.Apps.Delete(actor.Local(), "front"))
	require.ErrorIs(t, h.poll(h.back, exchanged), client.ReasonRevoked)
	namesake := h.sdk("front")
	require.ErrorIs(t, errorOf(namesake.Exchange(t.Context(), h.signOf(namesake, "ann"), "back")), client.CodeAccessDenied)
}

func TestADesktopProgramOpensOneApplicationInChromium(t *testing.T) {
	t.Parallel()
	tab := browsertest.Start(t)
	hub := startHub(t, testOptions(t, ""))
	hub.addUser("ann", "Ann")
	hub.addUser("bob", "Bob")
	site := httptest.NewUnstartedServer(nil)
	home := "http://" + strings.Replace(site.Listener.Addr().String(), "127.0.0.1", "web.test", 1)
	desktop := hub.sdk("desktop")
	protect, err := hub.sdk("web", "return_url="+home).Middleware(t.Context(), client.MiddlewareOptions{BaseURL: home})
	require.NoError(t, err)
	site.Config.Handler = protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		_, _ = fmt.Fprint(w, user.Name, " at ", r.URL)
	}))
	site.Start()
	t.Cleanup(site.Close)
	hub.addApp("other", "return_url="+home)
	sign := hub.signOf(desktop, "ann")
	require.ErrorIs(t, errorOf(desktop.BrowserURL(t.Context(), sign, "web", home)), client.CodeAccessDenied)
	require.NoError(t, hub.setApp("web", "ticket_from=desktop"))
	require.ErrorIs(t, errorOf(desktop.BrowserURL(t.Context(), sign, "web", "https://elsewhere.test/")), client.CodeInvalidRequest)
	link := func() string {
		address, err := desktop.BrowserURL(t.Context(), sign, "web", home+"/slip?y=1")
		require.NoError(t, err)
		return address
	}

	used := link()
	tab.Open(used)
	tab.AwaitText("Ann at /slip?y=1")
	tab.Eval(`location.href = "` + link() + `"`)
	tab.AwaitText("no longer works")
	tab.Screenshot("portal-hand-off")
	tab.Open(used)
	tab.AwaitText("no longer works")
	for _, path := range []string{"/login?system=other&return=" + home, "/account"} {
		tab.Open(hub.URL() + path)
		tab.AwaitSignInPage()
	}
	tab.SignIn("bob", secret)
	tab.AwaitText("Bob")
	tab.Open(link())
	tab.AwaitText("Someone else is signed in")
}

// startS3 serves only requests whose signature Amazon's own signer arrives at too.
func startS3(t *testing.T, keys aws.Credentials) string {
	backend := s3mem.New()
	require.NoError(t, backend.CreateBucket("files"))
	s3 := gofakes3.New(backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		q := r.URL.Query()
		at, _ := time.Parse("20060102T150405Z", q.Get("X-Amz-Date"))
		again, _ := http.NewRequest(r.Method, "http://"+r.Host+r.URL.EscapedPath()+"?X-Amz-Expires="+q.Get("X-Amz-Expires"), nil)
		want, _, err := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true }).PresignHTTP(r.Context(), keys, again, "UNSIGNED-PAYLOAD", "s3", "eu-west-1", at)
		if signed, _ := url.Parse(want); err != nil || signed.Query().Get("X-Amz-Signature") != q.Get("X-Amz-Signature") {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		s3.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAStorageURLAllowsOneVerbOnTheUsersOwnObject(t *testing.T) {
	const object = "报告/a b+c&d=?#%.txt"
	hub := startHub(t, testOptions(t, ""))
	ctx := t.Context()
	keys := aws.Credentials{AccessKeyID: "AKIA1", SecretAccessKey: "very/secret+key"}
	hub.addUser("ann", "Ann")
	hub.addUser("bob", "Bob")
	editor := hub.sdk("editor")
	viewer := hub.sdk("viewer")
	set := func(pairs ...string) string {
		return faultCode(hub.admin.SetBucket(ctx, &admin.SetBucketRequest{Name: "files", Setting: wireSettings(pairs)}))
	}
	require.Empty(t, set("endpoint="+startS3(t, keys), "region=eu-west-1", "access_key=AKIA1", "secret_key="+keys.SecretAccessKey, "write=editor", "read=viewer"))
	for _, bad := range []string{"prefix=shared/", "prefix={app}{user_id}", "prefix=../{user_id}", "endpoint=http://s3.example.org", "url_life=2h"} {
		require.Equal(t, "InvalidRequest", set(bad), bad)
	}
	address := func(app *client.Client, login, method string) string {
		address, err := app.StorageURL(ctx, hub.signOf(app, login), method, "", object)
		require.NoError(t, err)
		return address
	}
	send := func(method, address, body string) string {
		request, err := http.NewRequest(method, address, strings.NewReader(body))
		require.NoError(t, err)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		content, _ := io.ReadAll(response.Body)
		return fmt.Sprint(response.StatusCode, " ", string(content))
	}
	require.Equal(t, "200 ", send("PUT", address(editor, "ann", "put"), "hello"))
	require.Equal(t, "200 hello", send("GET", address(viewer, "ann", "GET"), ""))
	require.Equal(t, "403 ", send("DELETE", address(viewer, "ann", "GET"), ""))
	require.Contains(t, send("GET", address(viewer, "bob", "GET"), ""), "NoSuchKey")

	sign := hub.signOf(viewer, "ann")
	require.ErrorIs(t, errorOf(viewer.StorageURL(ctx, sign, "PUT", "files", "x")), client.CodeAccessDenied)
	require.ErrorIs(t, errorOf(viewer.StorageURL(ctx, sign, "POST", "files", "x")), client.CodeInvalidRequest)
	require.ErrorIs(t, errorOf(editor.StorageURL(ctx, sign, "PUT", "files", "x")), client.CodeInvalidCredentials)
	for _, name := range []string{"", "/x", "../x", "a/../../x", "a//b", "a/", `..\x`, "%2e%2E/x", "%252e%252e%2fx", "..;/x", "．．／x", "a\nb", strings.Repeat("x", 1000)} {
		require.ErrorIs(t, errorOf(viewer.StorageURL(ctx, sign, "GET", "", name)), client.CodeInvalidRequest, name)
	}
	entries, err := hub.rules.Audit.Search(actor.Local(), audit.Query{Event: "storage.url", Text: object}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, entries.Items, 4)
	var dump bytes.Buffer
	require.NoError(t, hub.rules.DB.Dump(&dump))
	require.NotContains(t, dump.String(), keys.SecretAccessKey)
}
