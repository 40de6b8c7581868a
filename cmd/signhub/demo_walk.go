package main

import (
	"errors"
	"fmt"

	"github.com/signhub/signhub/client"
)

// walkThrough acts as an application, and prints what the hub really answers.
func walkThrough(in *invocation, app sampleApp, user sampleUser) error {
	hub, err := client.New(client.Config{
		HubURL: in.hub.baseURL, AppID: app.id, Secret: app.secret, Transport: in.hub.client.HTTPClient.Transport,
	})
	if err != nil {
		return err
	}
	step := func(operation, format string, args ...any) {
		in.out.line("  %-17s %s", operation, fmt.Sprintf(format, args...))
	}
	origin := client.Origin{IP: "127.0.0.1", UserAgent: "signhub-demo"}
	in.out.line("")
	in.out.line("The application %s signs %s in, over SOAP:", app.id, user.login)

	session, err := hub.Login(in.ctx, client.Credentials{LoginName: user.login, Password: user.password}, origin)
	if err != nil {
		return err
	}
	step("Login", "a Sign of %d characters for %s, account %s, roles %s",
		len(session.Sign), session.User.Name, session.User.Account, showList(session.User.Roles))

	polled, err := hub.Poll(in.ctx, session.Sign, origin, 0)
	if err != nil {
		return err
	}
	step("Get_SSOCacheUser", "valid for %s; poll again in %s", polled.Name, polled.PollInterval)

	ended, err := hub.Logout(in.ctx, session.Sign)
	if err != nil {
		return err
	}
	if !ended {
		return errors.New("the hub found no session to log out")
	}
	step("Logout", "the session has ended, in every application")

	if _, err = hub.Poll(in.ctx, session.Sign, origin, 0); err == nil {
		return errors.New("the Sign is still valid after Logout")
	}
	reason, ok := errors.AsType[client.Reason](err)
	if !ok {
		return err
	}
	step("Get_SSOCacheUser", "not valid: %s", string(reason))
	return nil
}
