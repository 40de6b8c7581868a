package demo

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/signhub/signhub/client"
)

// WalkThrough acts as an application that signs a user in and out, and prints what the hub really answers.
func (d *Demo) WalkThrough(ctx context.Context) error {
	app := d.apps[0]
	user := d.users[0]
	hub, err := d.clientOf(app)
	if err != nil {
		return err
	}
	step := func(operation, format string, args ...any) {
		d.config.PrintLine("  %-17s %s", operation, fmt.Sprintf(format, args...))
	}
	origin := client.Origin{IP: "127.0.0.1", UserAgent: "signhub-demo"}
	d.config.PrintLine("")
	d.config.PrintLine("The application %s signs %s in, over SOAP:", app.id, user.login)

	session, err := hub.Login(ctx, client.Credentials{LoginName: user.login, Password: user.password}, origin)
	if err != nil {
		return err
	}
	step("Login", "a Sign of %d characters for %s, account %s, roles %s",
		len(session.Sign), session.User.Name, session.User.Account, strings.Join(session.User.Roles, ", "))

	polled, err := hub.Poll(ctx, session.Sign, origin, 0)
	if err != nil {
		return err
	}
	step("Get_SSOCacheUser", "valid for %s; poll again in %s", polled.Name, polled.PollInterval)

	ended, err := hub.Logout(ctx, session.Sign)
	if err != nil {
		return err
	}
	if !ended {
		return errors.New("the hub found no session to log out")
	}
	step("Logout", "the session has ended, in every application")

	_, err = hub.Poll(ctx, session.Sign, origin, 0)
	if err == nil {
		return errors.New("the Sign is still valid after Logout")
	}
	reason, ok := errors.AsType[client.Reason](err)
	if !ok {
		return err
	}
	step("Get_SSOCacheUser", "not valid: %s", string(reason))
	return nil
}
