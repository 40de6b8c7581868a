package client_test

import (
	"context"
	"errors"
	"fmt"
	"html"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/signhub/signhub/client"
)

// An application with a sign-in form of its own signs a user in, checks and renews the session, and ends it.
func Example() {
	testHub := startExampleHub() // In a real program, "signhub app add hr" prints the secret.
	defer testHub.Close()
	ctx := context.Background()

	hub, err := client.New(client.Config{HubURL: testHub.URL, AppID: "hr", Secret: testHub.Secret})
	if err != nil {
		log.Fatal(err)
	}
	// A server passes the address and User-Agent of the user's browser, to which the hub binds the Sign.
	from := client.Origin{IP: "192.0.2.7", UserAgent: "Firefox/140.0"}
	session, err := hub.Login(ctx, client.Credentials{LoginName: "ann", Password: "correct horse battery"}, from)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("signed in:", session.User.Name)

	// Validate only asks whether the session is live.
	user, err := hub.Validate(ctx, session.Sign, from)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("is a manager:", user.HasRole("manager"))

	// Poll also renews it, and tells the hub how long the user has been idle.
	user, err = hub.Poll(ctx, session.Sign, from, 5*time.Second)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("poll again in", user.PollInterval)

	if _, err := hub.Logout(ctx, session.Sign); err != nil {
		log.Fatal(err)
	}
	_, err = hub.Validate(ctx, session.Sign, from)
	if reason, ended := errors.AsType[client.Reason](err); ended {
		fmt.Println("signed out:", string(reason))
	}
	// Output:
	// signed in: Ann Lee
	// is a manager: true
	// poll again in 1s
	// signed out: LoggedOut
}

// A refusal and an outage are different errors, and need different answers to the user.
func ExampleClient_Login() {
	testHub := startExampleHub()
	defer testHub.Close()

	hub, err := client.New(client.Config{HubURL: testHub.URL, AppID: "hr", Secret: testHub.Secret})
	if err != nil {
		log.Fatal(err)
	}
	typed := client.Credentials{LoginName: "ann", Password: "a wrong guess"}
	session, err := hub.Login(context.Background(), typed, client.Origin{IP: "192.0.2.7"})
	switch {
	case errors.Is(err, client.CodeInvalidCredentials):
		fmt.Println("The name or the password is wrong.")
	case errors.Is(err, client.CodeOneTimeCodeRequired):
		fmt.Println("Enter the code from your authenticator.")
	case errors.Is(err, client.ErrUnreachable):
		fmt.Println("Try again in a moment.")
	case err != nil:
		fmt.Println("You cannot sign in:", err)
	default:
		fmt.Println("Welcome,", session.User.Name)
	}
	// Output: The name or the password is wrong.
}

// A web application sends its visitors to the hub's sign-in page, and gets them back as users.
func ExampleClient_Middleware() {
	app := httptest.NewUnstartedServer(nil)
	defer app.Close()
	baseURL := "http://" + app.Listener.Addr().String()
	testHub := startExampleHub(baseURL) // In a real program: signhub app add hr --return-url BASE_URL
	defer testHub.Close()

	hub, err := client.New(client.Config{HubURL: testHub.URL, AppID: "hr", Secret: testHub.Secret})
	if err != nil {
		log.Fatal(err)
	}
	// The middleware follows the hub's feed of logouts until the context ends.
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	protect, err := hub.Middleware(ctx, client.MiddlewareOptions{BaseURL: baseURL})
	if err != nil {
		log.Fatal(err)
	}
	payroll := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := client.UserFrom(r.Context())
		// Every page loads the heartbeat, which keeps the session alive while the page is open.
		_, _ = fmt.Fprintln(w, `<script src="/_signhub/heartbeat.js"></script>`)
		_, _ = fmt.Fprintf(w, "<p>Hello, %s</p>\n", html.EscapeString(user.Name))
	})
	pages := http.NewServeMux()
	pages.Handle("/payroll", client.RequireRole("manager", payroll))
	app.Config.Handler = protect(pages)
	app.Start()

	fmt.Print(browseAsAnn(baseURL + "/payroll"))
	// Output:
	// <script src="/_signhub/heartbeat.js"></script>
	// <p>Hello, Ann Lee</p>
}

// A desktop program keeps its session alive, and hears when it ends.
func ExampleClient_Watch() {
	testHub := startExampleHub()
	defer testHub.Close()
	ctx := context.Background()

	hub, err := client.New(client.Config{HubURL: testHub.URL, AppID: "hr", Secret: testHub.Secret})
	if err != nil {
		log.Fatal(err)
	}
	credentials := client.Credentials{LoginName: "ann", Password: "correct horse battery"}
	session, err := hub.Login(ctx, credentials, client.Origin{})
	if err != nil {
		log.Fatal(err)
	}
	lastInput := time.Now()
	watch, err := hub.Watch(ctx, session.Sign, client.WatchOptions{
		Idle: func() time.Duration { return time.Since(lastInput) },
	})
	if err != nil {
		log.Fatal(err)
	}
	defer watch.Stop()
	user, err := watch.User()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("watching", user.LoginName)

	// The next poll finds out, as it would after a logout in any other application.
	if _, err := hub.Logout(ctx, session.Sign); err != nil {
		log.Fatal(err)
	}
	<-watch.Done()
	fmt.Println(watch.Err())
	// Output:
	// watching ann
	// signhub: the Sign is not live: LoggedOut
}

// A service checks Signs with the hub's public keys, and makes no call for each one.
func ExampleVerifier() {
	testHub := startExampleHub()
	defer testHub.Close()
	ctx := context.Background()

	hub, err := client.New(client.Config{HubURL: testHub.URL, AppID: "hr", Secret: testHub.Secret})
	if err != nil {
		log.Fatal(err)
	}
	credentials := client.Credentials{LoginName: "ann", Password: "correct horse battery"}
	session, err := hub.Login(ctx, credentials, client.Origin{})
	if err != nil {
		log.Fatal(err)
	}
	// NewVerifier takes a saved copy of /keys/signing.pem instead.
	verifier, err := hub.FetchVerifier(ctx)
	if err != nil {
		log.Fatal(err)
	}
	identity, err := verifier.Verify(session.Sign)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("issued to", identity.LoginName, "for", identity.AppID)

	_, err = verifier.Verify("not a Sign")
	fmt.Println("other text is refused:", errors.Is(err, client.ReasonUnknown))

	// Only Validate can see a logout.
	if _, err := hub.Logout(ctx, session.Sign); err != nil {
		log.Fatal(err)
	}
	_, err = verifier.Verify(session.Sign)
	fmt.Println("still verifies after a logout:", err == nil)
	// Output:
	// issued to ann for hr
	// other text is refused: true
	// still verifies after a logout: true
}
