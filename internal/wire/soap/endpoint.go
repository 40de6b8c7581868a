package soap

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"runtime"
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/xmlsig"
)

// Endpoint serves one Service over HTTP POST, in SOAP 1.1 and 1.2, and answers in the caller's
// version. Do not change its fields while it serves.
type Endpoint struct {
	Service *Service
	// Realm goes in the Basic challenge.
	Realm string
	// Spend, if set, is given each Security block that holds a signature, before anything is refused. It returns
	// the nonce that it has used up, if any. Its error refuses nothing: that is for Authenticate to do.
	Spend func(security *xmltree.Node) (nonce []byte, err error)
	// Authenticate runs after the envelope is parsed and before the body is decoded, and also
	// for an empty request. The service gets the context that it returns. Nil means open.
	Authenticate func(call *Call) (context.Context, error)
	// Stranger, if set, hears of each request whose caller was not Identified.
	Stranger func(*http.Request)
	// MapError turns an error from Authenticate or the service into a fault, except for
	// ErrChallenge and Unimplemented. If it is nil or gives no Code, the error is logged and
	// answered as Internal.
	MapError func(ctx context.Context, operation string, err error) Fault
	// Signer signs the replies that need it, and needs Now. Without it none is signed.
	Signer func() *Signer
	// Now dates the reply to a request that has a Timestamp. Without it none is dated.
	Now func() time.Time
	// Observe, if set, hears of each call. The error code is "" for a success.
	Observe func(operation, errorCode string, took time.Duration)
	// Logger gets panics and other failures of the server. Nil means slog.Default.
	Logger *slog.Logger
}

// Call is a request as Authenticate sees it. Do not keep it after Authenticate returns.
type Call struct {
	// Request has had its body read.
	Request *http.Request
	// Operation is the name in the WSDL. It is "" for an empty request or an unknown operation,
	// which are refused after Authenticate.
	Operation string
	// Security is nil if there is no such header. Its Body is the very one that is served.
	Security *xmlsig.Security
	// Spent and SpendErr are what Endpoint.Spend returned for that header.
	Spent    []byte
	SpendErr error
	// SignReply starts true for a signed request, unless it RefusesSignedReply. Authenticate may set it for others.
	SignReply bool
	// Identified is set when Authenticate succeeds, which may also set it for a known caller whom it refuses.
	// Without it no reply is signed, because a signature costs the hub far more than asking for one does.
	Identified bool

	timestamp *xmltree.Node
}

func (ep *Endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		w.Header().Set("Cache-Control", "no-store")
		http.Error(w, "This is a SOAP endpoint: send a POST request.", http.StatusMethodNotAllowed)
		return
	}
	began := time.Now()
	x := newExchange(ep, w, r)
	x.run()
	if !x.call.Identified && ep.Stranger != nil {
		ep.Stranger(r)
	}
	x.addReplyHeaders()
	x.send()
	if ep.Observe != nil {
		ep.Observe(x.call.Operation, x.errorCode, time.Since(began))
	}
	x.release()
}

// run leaves the reply in the exchange, whatever happens.
func (x *exchange) run() {
	defer x.recoverPanic()
	err := x.serve()
	var refused *refusal
	switch {
	case err == nil && x.encoder.err != nil:
		x.failInternally("cannot write a SOAP reply", "error", x.encoder.err)
	case err == nil:
	case errors.As(err, &refused):
		x.fail(refused.fault(), refused)
	case errors.Is(err, ErrChallenge):
		x.fail(challengeFault, nil)
		x.status = http.StatusUnauthorized
	default:
		x.mapError(err)
	}
}

func (x *exchange) serve() error {
	data, err := x.readBody()
	if err != nil {
		x.noteHeader(salvageHeader(x.version, data))
		return err
	}
	if len(data) == 0 {
		// .NET probes with an empty request, and sends its credentials only after a challenge.
		if err := x.authenticate(); err != nil {
			return err
		}
		return refuse("the request is empty; expected a SOAP envelope")
	}
	env, err := x.parse(data)
	x.noteHeader(env)
	securityErr := x.readSecurity(env)
	if err != nil {
		return err
	}
	service := x.endpoint.Service
	// Only a caller who has authenticated is told that the operation is unknown.
	method, findErr := service.find(env.payload)
	if findErr == nil {
		x.call.Operation = method.name
	}
	if securityErr != nil {
		return securityErr
	}
	// This comes before the credentials, so that a caller with several things to mend hears of it first.
	if asksForSecurityContext(env.payload) {
		return errSecureConversation
	}
	if err := x.authenticate(); err != nil {
		return err
	}
	if findErr != nil {
		return findErr
	}
	x.decoder = Decoder{namespace: service.namespace, messageSize: len(data)}
	x.encoder.openMessage(x.version, service.namespace, method.reply)
	err = method.serve(x.ctx, &x.decoder, env.payload, &x.encoder)
	x.encoder.closeMessage(method.reply)
	return err
}

// noteHeader does what is due to every request, even one that will be refused.
func (x *exchange) noteHeader(env envelope) {
	// A fault too is written in the caller's version, related to the request, and signed.
	x.version = env.version
	x.addressing = env.addressing
	x.call.SignReply = env.signed
	x.call.timestamp = timestampOf(env.security)
	if x.endpoint.Spend == nil {
		return
	}
	for _, block := range env.signedBlocks {
		nonce, err := x.endpoint.Spend(block)
		if block == env.security {
			x.call.Spent = nonce
			x.call.SpendErr = err
		}
	}
}

func (x *exchange) readSecurity(env envelope) error {
	if env.security == nil || env.body == nil {
		return nil
	}
	security, err := xmlsig.ReadSecurity(env.security, env.body)
	if err != nil {
		return &refusal{text: "the WS-Security header is refused: " + err.Error(), errorCode: codeUnauthenticated}
	}
	x.call.Security = security
	x.call.SignReply = env.signed && !x.call.RefusesSignedReply()
	return nil
}

// largeParses bounds the memory that callers, not yet authenticated, can make the parser take.
var largeParses = make(chan struct{}, runtime.GOMAXPROCS(0))

func (x *exchange) parse(data []byte) (envelope, error) {
	if len(data) > maxPooledSize {
		largeParses <- struct{}{}
		defer func() { <-largeParses }()
	}
	return readEnvelope(x.call.Request.Header.Get("Content-Type"), data)
}

func (x *exchange) authenticate() error {
	if x.endpoint.Authenticate == nil {
		return nil
	}
	ctx, err := x.endpoint.Authenticate(&x.call)
	if ctx != nil {
		x.ctx = ctx
	}
	if err == nil {
		x.call.Identified = true
	}
	return err
}

func (x *exchange) mapError(err error) {
	if x.endpoint.MapError != nil {
		if f := x.endpoint.MapError(x.ctx, x.call.Operation, err); f.Code != "" {
			x.fail(f, nil)
			return
		}
	}
	x.failInternally("a SOAP call failed", "error", err)
}
