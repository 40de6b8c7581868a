// Package client signs a Go application's users in at a Signhub hub, keeps their sessions alive,
// and verifies Signs offline. A web application needs only [Client.Middleware] and [UserFrom].
//
// Errors are of three kinds. A [Reason] means that the user is not signed in. A [Code] means that
// the hub refused the call. [ErrUnreachable] means that the hub gave no usable answer.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/signhub/signhub/generated/sso"
)

const ssoPath = "/soap/sso"

// Client calls the hub as one application. It is safe for concurrent use.
type Client struct {
	appID       string
	secret      concealed[string]
	nodes       *nodes
	grace       time.Duration
	http        concealed[*http.Client] // Its Transport may hold a key.
	certificate concealed[*tls.Certificate]
	trustSigner func(context.Context, *x509.Certificate) error
}

// New checks config and returns a Client. It does not contact the hub.
func New(config Config) (*Client, error) {
	nodes, err := config.nodes()
	if err != nil {
		return nil, err
	}
	if err := config.check(); err != nil {
		return nil, err
	}
	secret, err := config.readSecret()
	if err != nil {
		return nil, err
	}
	transport, err := config.transport(nodes.urls...)
	if err != nil {
		return nil, err
	}
	httpClient := &http.Client{
		Transport: transport,
		Timeout:   cmp.Or(config.Timeout, defaultTimeout),
		// Following a redirect could send a password to another host, or in the clear.
		CheckRedirect: func(*http.Request, []*http.Request) error {
			return errors.New("a redirect was refused; set HubURL to the hub's own address")
		},
	}
	c := &Client{
		appID:       config.AppID,
		secret:      conceal(secret),
		nodes:       nodes,
		grace:       cmp.Or(config.Grace, defaultGrace),
		http:        conceal(httpClient),
		certificate: conceal(config.Certificate),
	}
	switch {
	case config.SigningPEM != nil:
		keys, err := pinnedKeys(config.SigningPEM)
		if err != nil {
			return nil, err
		}
		c.trustSigner = keys.trust
	case config.VerifyReplies:
		c.trustSigner = (&hubKeys{fetch: c.fetchCertificates}).trust
	}
	return c, nil
}

// call makes every SOAP call. Hold is how long the hub was asked to keep its answer back.
func call[Request, Reply any](ctx context.Context, c *Client, hold time.Duration,
	operation func(*sso.Client, context.Context, *Request) (*Reply, error), request *Request,
) (*Reply, error) {
	httpClient := *c.http.reveal()
	httpClient.Timeout += hold
	hub := sso.Client{HTTPClient: &httpClient, Certificate: c.certificate.reveal(), TrustSigner: c.trustSigner}
	if hub.Certificate == nil {
		hub.Username, hub.Password = c.appID, c.secret.reveal()
	}
	var reply *Reply
	err := c.nodes.try(ctx, func(base *url.URL) (err error) {
		hub.URL = base.JoinPath(ssoPath).String()
		reply, err = operation(&hub, ctx, request)
		if err != nil {
			return callError(ctx, err)
		}
		return nil
	})
	return reply, err
}

// Credentials are what the user typed.
type Credentials struct {
	LoginName, Password string
	// OneTimeCode is needed after [CodeOneTimeCodeRequired].
	OneTimeCode string
}

func (c Credentials) check() error {
	return checkFields(
		field{"LoginName", c.LoginName},
		field{"Password", c.Password},
		field{"OneTimeCode", c.OneTimeCode},
	)
}

// Session is a new Sign and the user that it stands for.
type Session struct {
	// Sign is a bearer credential: keep it out of URLs and logs. Printing or logging the Session leaves it out.
	Sign string
	User User
}

// Login checks a user's password and starts a session. The session lapses after the hub's cache
// timeout unless [Client.Watch] or [Client.Poll] keeps it alive.
func (c *Client) Login(ctx context.Context, credentials Credentials, from Origin) (Session, error) {
	if err := credentials.check(); err != nil {
		return Session{}, err
	}
	if err := from.check(); err != nil {
		return Session{}, err
	}
	reply, err := call(ctx, c, 0, (*sso.Client).Login, &sso.LoginRequest{
		UserLoginName: credentials.LoginName,
		Password:      credentials.Password,
		OneTimeCode:   credentials.OneTimeCode,
		Client:        from.clientInfo(0),
	})
	if err != nil {
		return Session{}, err
	}
	return newSession(reply.LoginResult)
}

// RedeemTicket trades the one-time ticket that the hub's portal sent to returnURL for a session.
// The caller must first have checked that this browser began the sign-in, as [Client.Middleware] does.
func (c *Client) RedeemTicket(ctx context.Context, ticket, returnURL string, from Origin) (Session, error) {
	if err := checkFields(field{"Ticket", ticket}, field{"ReturnURL", returnURL}); err != nil {
		return Session{}, err
	}
	if err := from.check(); err != nil {
		return Session{}, err
	}
	reply, err := call(ctx, c, 0, (*sso.Client).RedeemTicket,
		&sso.RedeemTicketRequest{Ticket: ticket, ReturnURL: returnURL, Client: from.clientInfo(0)})
	if err != nil {
		return Session{}, err
	}
	return newSession(reply.RedeemTicketResult)
}

func newSession(issued sso.IssuedSign) (Session, error) {
	if issued.Sign == "" || issued.User.UserID == "" {
		return Session{}, unreachable(errors.New("the answer lacks a Sign or a user"))
	}
	return Session{Sign: issued.Sign, User: newUser(&issued.User)}, nil
}

// Validate returns the user if the Sign is live, and otherwise an error that holds a [Reason].
// It does not extend the session.
func (c *Client) Validate(ctx context.Context, sign string, from Origin) (User, error) {
	if err := checkSign(sign); err != nil {
		return User{}, err
	}
	if err := from.check(); err != nil {
		return User{}, err
	}
	request := &sso.ValidateSignRequest{Sign: sign, Client: from.clientInfo(0)}
	reply, err := call(ctx, c, 0, (*sso.Client).ValidateSign, request)
	if err != nil {
		return User{}, err
	}
	return liveUser(reply.ValidateSignResult)
}

// Poll is one heartbeat: it answers like [Client.Validate] and also renews the session.
// Idle is the time since the user last did anything.
func (c *Client) Poll(ctx context.Context, sign string, from Origin, idle time.Duration) (User, error) {
	if err := checkSign(sign); err != nil {
		return User{}, err
	}
	if err := from.check(); err != nil {
		return User{}, err
	}
	request := &sso.GetSSOCacheUserRequest{Sign: sign, Client: from.clientInfo(idle)}
	reply, err := call(ctx, c, 0, (*sso.Client).GetSSOCacheUser, request)
	if err != nil {
		return User{}, err
	}
	return liveUser(reply.GetSSOCacheUserResult)
}

// Logout ends the session in every application. It reports false if it had already ended.
func (c *Client) Logout(ctx context.Context, sign string) (bool, error) {
	if checkSign(sign) != nil {
		return false, nil
	}
	reply, err := call(ctx, c, 0, (*sso.Client).Logout, &sso.LogoutRequest{Sign: sign})
	if err != nil {
		return false, err
	}
	return reply.LogoutResult, nil
}

func liveUser(status sso.SignStatus) (User, error) {
	switch {
	case !status.Valid:
		return User{}, notLive(cmp.Or(Reason(status.Reason), ReasonUnknown))
	case status.User == nil || status.User.UserID == "":
		return User{}, unreachable(errors.New("the answer calls the Sign valid but names no user"))
	}
	return newUser(status.User), nil
}
