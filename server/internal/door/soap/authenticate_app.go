package soap

import (
	"context"
	"crypto/x509"
	"errors"
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/xmlsig"
)

// nonceLife is how long a nonce is remembered. Two skews span a message's life. The third covers a request
// that waits between the check of its time and the check of its nonce.
const nonceLife = 3 * xmlsig.MaxSkew

var errWrongToken = refuseSecurity("the UsernameToken's name or password is wrong")

func refuseSecurity(cause string) error {
	return fault.New(fault.Unauthenticated, "the WS-Security header is refused: %s", cause)
}

type (
	appKey         struct{}
	certificateKey struct{}
)

// callingApp panics if no application was authenticated, so that a mistake in the wiring fails closed.
func callingApp(ctx context.Context) *apps.App { return ctx.Value(appKey{}).(*apps.App) }

// connectionCertificate returns the client certificate of a call to LoginWithCertificate, or nil.
func connectionCertificate(ctx context.Context) *x509.Certificate {
	certificate, _ := ctx.Value(certificateKey{}).(*x509.Certificate)
	return certificate
}

// authenticateApp needs every credential in the message to be good, and to name the same application.
func (cfg Config) authenticateApp(call *soap.Call) (context.Context, error) {
	if err := cfg.Fresh(); err != nil {
		return nil, err
	}
	app, nonces, err := cfg.appBySecurity(call)
	if err != nil {
		return nil, err
	}
	app, err = cfg.appByBasic(call.Request, app)
	if err != nil {
		return nil, err
	}
	// A connection can be a gateway's, which serves several applications, so it counts last.
	if app == nil {
		app = cfg.appByConnection(call.Request)
	}
	if app == nil {
		return nil, soap.ErrChallenge
	}

	// This comes before the remaining checks, so that their faults are signed too.
	call.Identified = true
	if settingsOf(app).SignReplies {
		leftToTLS := call.RefusesSignedReply() && cfg.Certificates.Proxies.OverTLS(call.Request)
		call.SignReply = !leftToTLS
	}
	signsBody := call.Security != nil && call.Security.Signed() && !call.Security.Endorses()
	if settingsOf(app).RequireSignature && !signsBody {
		const text = "the application %s must sign its requests (require_signature), with their Body"
		return nil, fault.New(fault.Unauthenticated, text, app.ID)
	}
	if err := cfg.spendNonces(app, nonceLife, nonces...); err != nil {
		return nil, err
	}

	ctx := context.WithValue(call.Request.Context(), appKey{}, app)
	// Only this operation reads the certificate, so a poll is spared the allocation.
	if call.Operation == "LoginWithCertificate" {
		ctx = context.WithValue(ctx, certificateKey{}, cfg.Certificates.Of(call.Request))
	}
	return ctx, nil
}

// appBySecurity returns no application if there is no header, or if it holds only a Timestamp.
// The caller must spend the nonces.
func (cfg Config) appBySecurity(call *soap.Call) (*apps.App, [][]byte, error) {
	security := call.Security
	if security == nil {
		return nil, nil, nil
	}
	if err := security.CheckTimes(cfg.Now()); err != nil {
		return nil, nil, refuseSecurity(err.Error())
	}
	signer, nonces, err := cfg.appBySignature(call)
	if err != nil {
		return nil, nil, err
	}
	token := security.Token
	if token == nil {
		return signer, nonces, nil
	}
	app := cfg.Apps.AuthenticateBy(token.Username, token.Proves)
	if app == nil {
		return nil, nil, errWrongToken
	}
	if signer != nil && signer.ID != app.ID {
		return nil, nil, refuseSecurity("its UsernameToken and its signature name different applications")
	}
	return app, append(nonces, token.Nonces()...), nil
}

// appBySignature returns no application if there is no signature. The caller must spend the nonces.
func (cfg Config) appBySignature(call *soap.Call) (*apps.App, [][]byte, error) {
	security := call.Security
	if !security.Signed() {
		return nil, nil, nil
	}
	verified, addresses, err := cfg.verify(security)
	// An unknown key is refused below, in words that name the remedy.
	if err != nil && !errors.Is(err, xmlsig.ErrUnknownKey) {
		return nil, nil, refuseSecurity(err.Error())
	}
	signer := cfg.Apps.ByCertificate(verified.Certificate)
	if signer == nil {
		return nil, nil, refuseSecurity("the signer's certificate is not registered; " +
			"register it with `signhub app set ID --cert FILE`")
	}
	// The signature is good, so the caller is known even if it is refused below.
	call.Identified = true
	if security.Endorses() {
		if err := cfg.checkEndorsement(call, verified.Nonce, addresses); err != nil {
			return nil, nil, err
		}
		// WCF endorses with SHA-1 by default. A collision needs a say in the signed text,
		// and nobody but the application has one in an endorsement.
		return signer, nil, nil
	}
	if verified.SHA1 && !settingsOf(signer).AllowSHA1 {
		return nil, nil, refuseSecurity("the signature or a digest uses SHA-1; use SHA-256 for both, " +
			"or allow SHA-1 for this one application with `signhub app set " + signer.ID + " allow_sha1=true`")
	}
	return signer, [][]byte{verified.Nonce}, nil
}

// appByBasic refuses an application other than the one that the WS-Security header named, if it named one.
// It returns that one for a request without HTTP Basic.
func (cfg Config) appByBasic(r *http.Request, named *apps.App) (*apps.App, error) {
	id, secret, given := r.BasicAuth()
	if !given {
		return named, nil
	}
	app := cfg.Apps.Authenticate(id, secret)
	if app == nil {
		return nil, soap.ErrChallenge
	}
	if named != nil && named.ID != app.ID {
		return nil, refuseSecurity("it names another application than HTTP Basic does")
	}
	return app, nil
}

// appByConnection returns nil unless the connection's certificate is registered and within its dates.
func (cfg Config) appByConnection(r *http.Request) *apps.App {
	certificate := cfg.Certificates.Of(r)
	if certificate == nil {
		return nil
	}
	now := cfg.Now()
	if now.Before(certificate.NotBefore) || now.After(certificate.NotAfter) {
		return nil
	}
	return cfg.Apps.ByCertificate(certificate)
}

func (rt Runtime) spendNonces(app *apps.App, life time.Duration, nonces ...[]byte) error {
	if len(nonces) == 0 {
		return nil
	}
	err := rt.Replay.Spend("soap "+app.ID, life, nonces...)
	if errors.Is(err, replay.ErrSpent) {
		return refuseSecurity("this is a replay: its nonce or its signature has been seen before. " +
			"Two requests whose signed parts are the same count as one, so give each a new nonce or a signed MessageID. " +
			"A client that can sign only its Timestamp must call again, or use another credential")
	}
	return err
}
