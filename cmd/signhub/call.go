package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
)

// pageSize is the most that the hub puts in one page.
const pageSize = 1000

// call performs one operation of the Admin service, such as (*admin.Client).AddApp.
// Its errors name the cause and the next step.
func call[Request, Response any](
	in *invocation, operation func(*admin.Client, context.Context, *Request) (*Response, error), request *Request,
) (*Response, error) {
	if err := in.connect(); err != nil {
		return nil, err
	}
	response, err := operation(in.hub.client, in.ctx, request)
	if err != nil {
		return nil, in.explain(err)
	}
	return response, nil
}

// allPages follows a list to its end.
func allPages[T any](page func(after string) (items []T, next string, err error)) ([]T, error) {
	var all []T
	for after := ""; ; {
		items, next, err := page(after)
		if err != nil {
			return nil, err
		}
		if all = append(all, items...); next == "" {
			return all, nil
		}
		if next == after {
			return nil, errors.New("the hub answered with the same page twice")
		}
		after = next
	}
}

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
	hub, advice := in.hub, ""
	switch fault.ErrorCode {
	case "Unauthenticated":
		if hub.dataDir != "" {
			return fmt.Errorf("the hub at %s refused the credential in %s, so it is not that folder's hub\n%s",
				hub.baseURL, hub.dataDir, in.startAdvice())
		}
		advice = fmt.Sprintf("Check the password of %s, and that the user is enabled and is an administrator (`signhub user roles`).", hub.client.Username)
	case "AccessDenied":
		advice = "An administrator who holds the role can give it with `signhub user roles`; --data on the hub's machine has every role."
	case "NotFound":
		advice = fmt.Sprintf("Check the spelling: `%s` shows what exists.", in.target.command(in.missingNoun(fault), "list"))
	case "Conflict":
		advice = "Nothing was changed. Choose another name, or change what holds this one."
	case "InvalidRequest":
		advice = "Nothing was changed. Correct that and try again."
	case "Throttled", "Unavailable":
		advice = "Wait, then try again."
	default:
		advice = "The hub's log has more."
	}
	return fmt.Errorf("%w\n%s", fault, advice)
}

func (in *invocation) explainNoAnswer(cause error) error {
	hub := in.hub
	network, ok := errors.AsType[*net.OpError](cause)
	neverConnected := ok && (network.Op == "dial" || network.Op == "proxyconnect")
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](cause)

	var advice string
	switch {
	case hub.dataDir != "" && (neverConnected || errors.Is(cause, errWrongCertificate)):
		return fmt.Errorf("the hub of the data folder %s is no longer running at %s: %w\n%s", hub.dataDir, hub.baseURL, cause, in.startAdvice())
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

// transfer makes a call that is too large for SOAP, and returns the answer to be read and closed.
func (in *invocation) transfer(name string, query url.Values, content io.Reader) (io.ReadCloser, error) {
	if err := in.connect(); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(in.ctx, http.MethodPost, in.hub.baseURL+"/bulk/"+name+"?"+query.Encode(), content)
	if err != nil {
		return nil, err
	}
	request.SetBasicAuth(in.hub.client.Username, in.hub.client.Password)
	response, err := in.hub.client.HTTPClient.Transport.RoundTrip(request)
	if err != nil {
		return nil, in.explainNoAnswer(err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	refusal, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10)) // what came is the best there is
	code, text, _ := strings.Cut(strings.TrimSpace(string(refusal)), ": ")
	return nil, in.explainFault(&admin.HubFault{ErrorCode: code, ErrorText: cmp.Or(text, response.Status)})
}
