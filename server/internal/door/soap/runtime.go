package soap

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/ratelimit"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// Runtime is what every SOAP service needs.
type Runtime struct {
	PublicURL string
	// Keys sign the replies of an application that asks for that.
	Keys *keys.Keyring
	// Apps and Replay are here because every service spends the endorsements that it sees.
	Apps   *apps.Registry
	Replay *replay.Guard
	Audit  *audit.Log
	Limits *ratelimit.Limiter
	// Fresh returns an error while this node is out of touch with the others.
	Fresh func() error
	// Observe, unless it is nil, is told of each call.
	Observe func(operation, errorCode string, took time.Duration)
	Now     func() time.Time
	Logger  *slog.Logger
}

// An authenticator returns the context in which a call is served, or an error if the caller is refused.
type authenticator func(*soap.Call) (context.Context, error)

func (rt Runtime) endpoint(service *soap.Service, realm string, authenticate authenticator) http.HandlerFunc {
	return rt.newEndpoint(service, realm, authenticate).ServeHTTP
}

func (rt Runtime) newEndpoint(service *soap.Service, realm string, authenticate authenticator) *soap.Endpoint {
	return &soap.Endpoint{
		Service:      service,
		Realm:        realm,
		Spend:        rt.spendEndorsement,
		Authenticate: authenticate,
		MapError:     rt.toFault,
		Observe:      rt.Observe,
		Signer:       rt.signer,
		Now:          rt.Now,
		Logger:       rt.Logger,
	}
}

func (rt Runtime) signer() *soap.Signer {
	current := rt.Keys.Current()
	return &soap.Signer{Key: current.Signing, Certificate: current.Certificate}
}

// toFault is the one place where the rules' errors become SOAP faults.
func (rt Runtime) toFault(ctx context.Context, operation string, err error) soap.Fault {
	rt.auditRefusal(ctx, operation, err)
	refusal := fault.From(err)
	// A node that is out of touch has logged that once already, and must not do so again for every poll.
	if refusal.Ours() && ctx.Err() == nil && rt.Fresh() == nil {
		rt.Logger.ErrorContext(ctx, "a SOAP call failed", "operation", operation, "error", err)
	}
	return soap.NewFault(string(refusal.Code), xmltree.Writable(refusal.Text))
}
