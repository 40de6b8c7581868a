package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/testkit/hubtest"
	"github.com/signhub/signhub/internal/testkit/webtest"
)

// TestScripts runs the transcripts in testdata/script against the real binary.
func TestScripts(t *testing.T) {
	bin := t.TempDir()
	require.NoError(t, os.Symlink(hubtest.Binary(t), filepath.Join(bin, "signhub")))
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"await":   scriptAwait,
			"capture": scriptCapture,
			"enrol":   scriptEnrol,
			"json":    scriptJSON,
			"login":   scriptLogin,
			"poll":    scriptPoll,
		},
	})
}

// await DIR waits for the hub of that data folder, and sets $HUB to its URL.
func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		access, err := datadir.Find(ts.MkAbs(args[0]))
		if err == nil {
			ts.Setenv("HUB", access.URL)
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%v", err)
		}
	}
}

// capture VARIABLE REGEXP keeps the first group that matches in standard output.
func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// json REGEXP needs standard output to be one JSON value whose compact form, keys sorted, matches.
func scriptJSON(ts *testscript.TestScript, _ bool, args []string) {
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	compact, err := json.Marshal(value)
	ts.Check(err)
	if !regexp.MustCompile(args[0]).Match(compact) {
		ts.Fatalf("%s does not match %s", compact, args[0])
	}
}

// login LOGIN PASSWORD signs in at the application hr with $SECRET, and sets $SIGN.
func scriptLogin(ts *testscript.TestScript, negated bool, args []string) {
	credentials := client.Credentials{LoginName: args[0], Password: args[1]}
	session, err := scriptClient(ts).Login(context.Background(), credentials, client.Origin{})
	ts.Setenv("SIGN", session.Sign)
	expect(ts, negated, err)
}

// poll renews $SIGN.
func scriptPoll(ts *testscript.TestScript, negated bool, _ []string) {
	_, err := scriptClient(ts).Poll(context.Background(), ts.Getenv("SIGN"), client.Origin{}, 0)
	expect(ts, negated, err)
}

func scriptClient(ts *testscript.TestScript) *client.Client {
	hub, err := client.New(client.Config{HubURL: ts.Getenv("HUB"), AppID: "hr", Secret: ts.Getenv("SECRET")})
	ts.Check(err)
	return hub
}

func expect(ts *testscript.TestScript, failure bool, err error) {
	switch {
	case !failure:
		ts.Check(err)
	case err == nil:
		ts.Fatalf("unexpected success")
	default:
		fmt.Fprintln(ts.Stderr(), err)
	}
}

// enrol LOGIN PASSWORD gives the user an authenticator at $HUB's own page, and sets $CODE0 to $CODE9 to its recovery codes.
func scriptEnrol(ts *testscript.TestScript, _ bool, args []string) {
	const page = "/account/credentials"
	hub, err := url.Parse(ts.Getenv("HUB"))
	ts.Check(err)
	b := webtest.New(httputil.NewSingleHostReverseProxy(hub))
	b.SignIn("/login", args[0], args[1])
	token := b.Get(page).CSRF(page)
	code, err := totp.GenerateCode(b.Post(page, "csrf", token, "do", "begin_app").Find(`id="seed">(.*?)<`), time.Now())
	ts.Check(err)
	recovery := b.Post(page, "csrf", token, "do", "confirm_app", "code", code).Find(`id="recovery">([^<]+)`)
	for i, code := range strings.Fields(recovery) {
		ts.Setenv(fmt.Sprint("CODE", i), code)
	}
}
