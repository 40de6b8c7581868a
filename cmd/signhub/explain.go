package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strings"

	"github.com/signhub/signhub/generated/admin"
)

// unknownToHub matches the refusal of a request that the hub's WSDL lacks. The command's are generated from its own.
var unknownToHub = regexp.MustCompile(`^(the (?:operation|element) \S+) .*is unknown; expected`)

// explain adds the next step to the error of a call.
func (in *invocation) explain(err error) error {
	if fault, ok := errors.AsType[*admin.HubFault](err); ok {
		return in.explainFault(fault)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return in.explainNoAnswer(failed.Err)
	}
	return fmt.Errorf("calling %s: %w", in.hub.client.URL, err)
}

func (in *invocation) explainFault(fault *admin.HubFault) error {
	hub := in.hub
	var advice string
	switch fault.ErrorCode {
	case "Unauthenticated":
		if hub.dataDir != "" {
			return fmt.Errorf("the hub at %s refused the credential in %s, so it is not that folder's hub\n%s",
				hub.baseURL, hub.dataDir, in.startAdvice())
		}
		advice = "Check the password of " + hub.client.Username +
			", and that the user is enabled and is an administrator (`signhub user roles`)."
		if !hub.usesPassword() {
			advice = "Check the token with `signhub admin-token list`, or get a new one."
		}
	case "OneTimeCodeRequired":
		advice = "Give the code with --code, or run this at a terminal. A script uses `signhub admin-token` instead."
	case "StrongerAuthRequired":
		advice = "Give a one-time code with --admin and --code. " +
			"If it takes a certificate, use the console, or --data on the hub's machine."
		if hub.usesToken() {
			advice = "Make a new token with `signhub admin-token create`, after a sign-in that is strong enough."
		}
	case "AccessDenied":
		advice = adviseOnDenial(fault.ErrorText, hub.usesToken())
	case "NotFound":
		list := in.target.command(in.missingNoun(fault), "list")
		advice = fmt.Sprintf("Check the spelling: `%s` shows what exists.", list)
	case "Conflict":
		advice = "Nothing was changed."
		if strings.HasPrefix(fault.ErrorText, "there is already") {
			advice += " Choose another name, or change what holds this one."
		}
	case "InvalidRequest":
		if unknown := unknownToHub.FindStringSubmatch(fault.ErrorText); unknown != nil {
			return fmt.Errorf("the hub at %s is older than this command, and does not know %s\n%s",
				hub.baseURL, unknown[1], "Upgrade the hub, or use the command of its own version.")
		}
		advice = "Nothing was changed. Correct that and try again."
	case "Throttled", "Unavailable":
		advice = "Wait, then try again."
	default:
		advice = "The hub's log has more."
	}
	return fmt.Errorf("%w\n%s", fault, advice)
}

func (c *connection) usesToken() bool { return c.dataDir == "" && !c.usesPassword() }

// missingRole matches the refusal of someone who lacks a role that they could be given.
var missingRole = regexp.MustCompile(`this takes the \S+ role|is not an administrator`)

// adviseOnDenial speaks of roles only if the hub has named one. Its other refusals give their own remedy.
func adviseOnDenial(text string, byToken bool) string {
	lacksRole := missingRole.MatchString(text)
	switch {
	case lacksRole && byToken:
		return "Use a token that has the role, or act as a person with --admin, or with --data on the hub's machine."
	case lacksRole:
		return "An administrator who holds the role can give it with `signhub user roles`; " +
			"--data on the hub's machine has every role."
	case byToken && strings.Contains(text, "admin token"):
		return "Act as a person with --admin, or with --data on the hub's machine."
	}
	return "Nothing was changed."
}

func (in *invocation) explainNoAnswer(cause error) error {
	hub := in.hub
	network, ok := errors.AsType[*net.OpError](cause)
	neverConnected := ok && (network.Op == "dial" || network.Op == "proxyconnect")
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](cause)

	var advice string
	switch {
	case hub.dataDir != "" && (neverConnected || errors.Is(cause, errWrongCertificate)):
		return fmt.Errorf("the hub of the data folder %s is no longer running at %s: %w\n%s",
			hub.dataDir, hub.baseURL, cause, in.startAdvice())
	case untrusted:
		advice = "Use a host name that its certificate holds, and give that certificate or its issuer's with --ca FILE."
	case neverConnected:
		advice = "Check --url, and that the hub is running."
	default:
		advice = "Check the address and the hub's log. A change may have been made: look before you repeat it."
	}
	return fmt.Errorf("no answer from the hub at %s: %w\n%s", hub.baseURL, cause, advice)
}

func (in *invocation) startAdvice() string {
	return fmt.Sprintf("Start it again with `%s`.", in.target.command("serve"))
}

// missingNoun says which list to look in: a grant can fail for want of its user or its application.
func (in *invocation) missingNoun(fault *admin.HubFault) string {
	switch {
	case strings.HasPrefix(fault.ErrorText, "there is no user"):
		return "user"
	case strings.HasPrefix(fault.ErrorText, "there is no application"):
		return "app"
	}
	return in.noun
}
