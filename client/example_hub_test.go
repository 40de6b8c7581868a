package client_test

import (
	"context"
	"errors"
	"html"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/server"
)

const examplePassword = "correct horse battery"

// An exampleHub is a real hub on loopback. It knows the application "hr", and the user "ann" who is
// a manager there.
type exampleHub struct {
	URL, Secret string

	server *server.Hub
	dir    string
}

// startExampleHub registers the application with the return URLs. An example has no testing.T, so a
// failure panics.
func startExampleHub(returnURLs ...string) *exampleHub {
	dir := must(os.MkdirTemp("", "signhub-example"))
	running := must(server.Start(server.Options{
		DataDir: dir, Listen: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler),
	}))
	access := must(datadir.Find(dir))
	operator := &admin.Client{URL: access.URL + "/soap/admin", Username: datadir.LocalUser, Password: access.Token}

	ctx := context.Background()
	app := &admin.AddAppRequest{ID: "hr"}
	for _, returnURL := range returnURLs {
		app.Setting = append(app.Setting, admin.Setting{Name: "return_url", Value: returnURL})
	}
	secret := must(operator.AddApp(ctx, app)).AddAppResult.Secret
	must(operator.AddUser(ctx, &admin.AddUserRequest{Login: "ann", Name: "Ann Lee", Password: examplePassword}))
	must(operator.AddGrant(ctx, &admin.AddGrantRequest{Subject: "ann", App: "hr", Role: []string{"manager"}}))
	quickPolls := admin.Setting{Name: "session.poll_interval", Value: "1s"}
	must(operator.SetPolicy(ctx, &admin.SetPolicyRequest{Setting: []admin.Setting{quickPolls}}))
	return &exampleHub{URL: running.URL(), Secret: secret, server: running, dir: dir}
}

func (h *exampleHub) Close() {
	if err := errors.Join(h.server.Close(), os.RemoveAll(h.dir)); err != nil {
		log.Panic(err)
	}
}

// browseAsAnn opens a page, signs in at the form to which it is sent, and returns the page that follows.
func browseAsAnn(pageURL string) string {
	browser := &http.Client{Jar: must(cookiejar.New(nil))}
	request := must(http.NewRequest(http.MethodGet, pageURL, nil))
	request.Header.Set("Accept", "text/html")
	form, err := browser.Do(request)
	if err != nil {
		log.Panic(err)
	}
	defer form.Body.Close()
	csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindSubmatch(must(io.ReadAll(form.Body)))

	fields := url.Values{"login": {"ann"}, "password": {examplePassword}, "csrf": {html.UnescapeString(string(csrf[1]))}}
	page, err := browser.PostForm(form.Request.URL.String(), fields)
	if err != nil {
		log.Panic(err)
	}
	defer page.Body.Close()
	return string(must(io.ReadAll(page.Body)))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}
