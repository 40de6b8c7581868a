package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/admintoken"
)

const tokenVariable = "SIGNHUB_ADMIN_TOKEN" //nolint:gosec // It is the name of a variable.

// adminToken returns "" if the command is to use a password. A flag outranks the variable.
func adminToken(flags *targetFlags) (string, error) {
	if flags.AdminTokenFile == "" {
		if flags.namesPerson() {
			return "", nil
		}
		return firstLine(os.Getenv(tokenVariable)), nil
	}
	text, err := readTextFile(flags.AdminTokenFile)
	if err != nil {
		return "", fmt.Errorf("--admin-token-file: %w", err)
	}
	token := firstLine(text)
	if token == "" {
		return "", fmt.Errorf("--admin-token-file: %s is empty", flags.AdminTokenFile)
	}
	return token, nil
}

// firstLine finds the token in a text that may be all that admin-token create printed.
func firstLine(text string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(withLineFeeds(text)), "\n")
	return strings.TrimSpace(line)
}

// withLineFeeds is for text whose empty lines do not matter, and whose lines may end in a lone carriage return.
func withLineFeeds(text string) string { return strings.ReplaceAll(text, "\r", "\n") }

func (c *connection) usesPassword() bool {
	return c.dataDir == "" && c.client.Username != admintoken.Login
}

func isFault(err error, code string) bool {
	fault, ok := errors.AsType[*admin.HubFault](err)
	return ok && fault.ErrorCode == code
}

func needsCode(err error) bool { return isFault(err, "OneTimeCodeRequired") }

// signInWouldHelp reports whether a call that was made with the password is worth making again in a session.
func (c *connection) signInWouldHelp(err error) bool {
	return c.usesPassword() && (needsCode(err) || isFault(err, "StrongerAuthRequired") && atTerminal())
}

// signIn trades the password for the token of a session, since a one-time code would serve only one call.
// It asks for that code if the hub does and there is a terminal.
func (in *invocation) signIn() error {
	client := in.hub.client
	reply, err := client.StartSession(in.ctx, &admin.StartSessionRequest{OneTimeCode: in.target.Code})
	if needsCode(err) && atTerminal() {
		code, promptErr := promptPassword("One-time code of " + client.Username)
		if promptErr != nil {
			return promptErr
		}
		reply, err = client.StartSession(in.ctx, &admin.StartSessionRequest{OneTimeCode: code})
	}
	if err != nil {
		return in.explain(err)
	}
	client.Username = admintoken.Login
	client.Password = reply.StartSessionResult
	return nil
}

type signInCommand struct{}

func (*signInCommand) Run(in *invocation) error {
	if err := in.connect(); err != nil {
		return err
	}
	if in.hub.ownPassword == "" {
		return errors.New("this signs a person in from elsewhere; give --url and --admin")
	}
	if in.hub.usesPassword() {
		if err := in.signIn(); err != nil {
			return err
		}
	}
	in.out.result(map[string]string{"token": in.hub.client.Password})
	in.out.line("%s", in.hub.client.Password)
	return nil
}
