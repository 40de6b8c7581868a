// Command go signs a user in at a Signhub hub, follows the session and signs them out.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/signhub/signhub/client"
)

func main() {
	secret, password := os.Getenv("SIGNHUB_APP_SECRET"), os.Getenv("SIGNHUB_PASSWORD")
	if len(os.Args) != 4 || secret == "" || password == "" {
		fmt.Fprintln(os.Stderr, "usage: go run . HUB_URL APP_ID LOGIN")
		fmt.Fprintln(os.Stderr, "Set SIGNHUB_APP_SECRET and SIGNHUB_PASSWORD in the environment.")
		os.Exit(2)
	}
	config := client.Config{HubURL: os.Args[1], AppID: os.Args[2], Secret: secret}
	credentials := client.Credentials{LoginName: os.Args[3], Password: password}
	if err := run(context.Background(), config, credentials); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, config client.Config, credentials client.Credentials) error {
	hub, err := client.New(config)
	if err != nil {
		return err
	}
	// A web application passes the browser's address and User-Agent here.
	origin := client.Origin{UserAgent: "signhub-go-example"}

	session, err := hub.Login(ctx, credentials, origin)
	if err != nil {
		return err
	}
	fmt.Printf("Login: %s, account %s, roles %v\n", session.User.Name, session.User.Account, session.User.Roles)

	user, err := hub.Validate(ctx, session.Sign, origin)
	if err != nil {
		return err
	}
	fmt.Println("ValidateSign: valid for", user.LoginName)

	verifier, err := hub.FetchVerifier(ctx)
	if err != nil {
		return err
	}
	identity, err := verifier.Verify(session.Sign)
	if err != nil {
		return err
	}
	fmt.Println("Offline: signed by the hub for", identity.LoginName)

	return watchUntilLogout(ctx, hub, session.Sign, origin)
}

func watchUntilLogout(ctx context.Context, hub *client.Client, sign string, origin client.Origin) error {
	watch, err := hub.Watch(ctx, sign, client.WatchOptions{Origin: origin})
	if err != nil {
		return err
	}
	defer watch.Stop()
	user, err := watch.User()
	if err != nil {
		return err
	}
	fmt.Printf("Get_SSOCacheUser: valid for %s, polling every %s\n", user.LoginName, user.PollInterval)

	if _, err := hub.Logout(ctx, sign); err != nil {
		return err
	}
	fmt.Println("Logout: session ended")

	// The next poll finds out, as it would after a logout in another application.
	<-watch.Done()
	reason, ended := errors.AsType[client.Reason](watch.Err())
	if !ended {
		return watch.Err()
	}
	fmt.Println("Get_SSOCacheUser: not valid,", string(reason))
	return nil
}
