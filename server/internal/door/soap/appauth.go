package soap

import (
	"context"
	"crypto/x509"
	"errors"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/xmlsig"
)

var errToken = refuseSecurity("the UsernameToken's name or password is wrong")

func refuseSecurity(cause string) error {
	return fault.New(fault.Unauthenticated, "the WS-Security header is refused: %s", cause)
}

// authenticateApp needs every credential in the message to be good, and to name the same application.
func (cfg Config) authenticateApp(call *soap.Call) (context.Context, error) {
	if err := cfg.Fresh(); err != nil {
		return nil, err
	}
	app, nonces, err := cfg.appBySecurity(call.Security)
	if err != nil {
		return nil, err
	}
	if id, secret, given := call.Request.BasicAuth(); given {
		switch named := cfg.Apps.Authenticate(id, secret); {
		case named == nil:
			return nil, soap.ErrChallenge
		case app != nil && app.ID != named.ID:
			return nil, refuseSecurity("it names another application than HTTP Basic does")
		default:
			app = named
		}
	}
	// A connection can be a gateway's, which serves several applications, so it counts last.
	if app == nil {
		app = cfg.appByConnection(cfg.Certificates.Of(call.Request))
	}
	if app == nil {
		return nil, soap.ErrChallenge
	}
	call.SignReply = call.SignReply || app.SignReplies
	if app.RequireSignature && (call.Security == nil || !call.Security.Signed()) {
		return nil, fault.New(fault.Unauthenticated, "the application %s must sign its requests (require_signature)", app.ID)
	}
	if err := cfg.spend(app, nonces); err != nil {
		return nil, err
	}
	ctx := context.WithValue(call.Request.Context(), appKey{}, app)
	if call.Operation == "LoginWithCertificate" {
		ctx = context.WithValue(ctx, certificateKey{}, cfg.Certificates.Of(call.Request))
	}
	return ctx, nil
}

// appBySecurity returns no application for a header that holds only a Timestamp.
func (cfg Config) appBySecurity(security *xmlsig.Security) (app *apps.App, nonces [][]byte, err error) {
	if security == nil {
		return nil, nil, nil
	}
	if err := security.CheckTimes(cfg.Now()); err != nil {
		return nil, nil, refuseSecurity(err.Error())
	}
	if token := security.Token; token != nil {
		if app = cfg.Apps.AuthenticateBy(token.Username, token.Proves); app == nil {
			return nil, nil, errToken
		}
		nonces = token.Nonces()
	}
	if !security.Signed() {
		return app, nonces, nil
	}
	verified, err := security.Verify(cfg.Apps.Certificates, cfg.Now())
	if err != nil && !errors.Is(err, xmlsig.ErrUnknownKey) {
		return nil, nil, refuseSecurity(err.Error())
	}
	switch signer := cfg.Apps.ByCertificate(verified.Certificate); {
	case signer == nil:
		return nil, nil, refuseSecurity("the signer's certificate is not registered; register it with `signhub app set ID --cert FILE`")
	case app != nil && app.ID != signer.ID:
		return nil, nil, refuseSecurity("its UsernameToken and its signature name different applications")
	case verified.SHA1 && !signer.AllowSHA1:
		return nil, nil, refuseSecurity("the signature or a digest uses SHA-1; use SHA-256 for both, " +
			"or allow SHA-1 for this one application with `signhub app set " + signer.ID + " allow_sha1=true`")
	default:
		return signer, append(nonces, verified.Nonce), nil
	}
}

func (cfg Config) appByConnection(cert *x509.Certificate) *apps.App {
	if now := cfg.Now(); cert == nil || now.Before(cert.NotBefore) || now.After(cert.NotAfter) {
		return nil
	}
	return cfg.Apps.ByCertificate(cert)
}

func (cfg Config) spend(app *apps.App, nonces [][]byte) error {
	if len(nonces) == 0 {
		return nil
	}
	// Two skews span a message's life. The third covers a request that waits between the check of its time and this one.
	err := cfg.Replay.Spend("soap "+app.ID, 3*xmlsig.MaxSkew, nonces...)
	if errors.Is(err, replay.ErrSpent) {
		return refuseSecurity("this is a replay: its nonce or its signature has been seen before")
	}
	return err
}
