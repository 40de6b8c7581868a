// Package soap is the SOAP door: it turns the generated services' calls into calls on the rules.
package soap

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	devicewsdl "github.com/signhub/signhub/generated/device"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/replay"
	"github.com/signhub/signhub/internal/domain/session"

	directorywsdl "github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const (
	appRealm   = "Signhub applications"
	adminRealm = "Signhub administrators"
)

// Runtime is what every SOAP service needs.
type Runtime struct {
	PublicURL string
	// Keys sign the replies of an application that asks for that.
	Keys *keys.Keyring
	// Fresh returns an error while this node is out of touch with the others.
	Fresh func() error
	// Observe hears of each call.
	Observe func(operation, errorCode string, took time.Duration)
	Now     func() time.Time
	Logger  *slog.Logger
}

// Config is what the services for applications need.
type Config struct {
	Runtime
	Certificates proxy.Certificates
	Apps         *apps.Registry
	Replay       *replay.Guard
	Identity     *identity.Registry
	Sessions     *session.Cache
	Buckets      *bucket.Service
	SignIn       *authn.Service
	Passwords    *password.Service
	OTP          *otp.Service
	CA           *cert.Authority
	Devices      *device.Service
}

// New returns the door for applications and devices.
func New(cfg Config) door.Door {
	ssoCalls := sso.NewDispatcher(&ssoService{Config: cfg})
	directoryCalls := directorywsdl.NewDispatcher(&directoryService{identity: cfg.Identity})
	deviceCalls := devicewsdl.NewDispatcher(&deviceService{devices: cfg.Devices, signIn: cfg.SignIn})
	return door.Door{
		Name: "soap",
		Zone: door.Public,
		// A stale node answers with a fault of its own.
		ServesWhenStale: true,
		Routes: door.Routes{
			"POST /soap/sso":       cfg.endpoint(ssoCalls, appRealm, cfg.authenticateApp),
			"POST /soap/directory": cfg.endpoint(directoryCalls, appRealm, cfg.authenticateApp),
			// Each of a device's operations carries its own proof.
			"POST /soap/device": cfg.endpoint(deviceCalls, "", nil),
		},
	}
}

type authenticator func(*soap.Call) (context.Context, error)

func (rt Runtime) endpoint(service *soap.Service, realm string, authenticate authenticator) http.HandlerFunc {
	endpoint := &soap.Endpoint{
		Service:      service,
		Realm:        realm,
		Authenticate: authenticate,
		MapError:     rt.toFault,
		Observe:      rt.Observe,
		Signer:       rt.signer,
		Now:          rt.Now,
		Logger:       rt.Logger,
	}
	return endpoint.ServeHTTP
}

func (rt Runtime) signer() *soap.Signer {
	current := rt.Keys.Current()
	return &soap.Signer{Key: current.Signing, Certificate: current.Certificate}
}

// toFault is the one place where the rules' errors become SOAP faults.
func (rt Runtime) toFault(ctx context.Context, operation string, err error) soap.Fault {
	refusal := fault.From(err)
	// A node that is out of touch says so once, not for every poll.
	if refusal.Ours() && ctx.Err() == nil && rt.Fresh() == nil {
		rt.Logger.ErrorContext(ctx, "a SOAP call failed", "operation", operation, "error", err)
	}
	return soap.NewFault(string(refusal.Code), xmltree.Writable(refusal.Text))
}

func mapped[From, To any](items []From, convert func(From) To) (all []To) {
	for _, item := range items {
		all = append(all, convert(item))
	}
	return all
}

// small narrows a count or a level for the wire.
func small(n int) int32 { return int32(min(n, 1<<31-1)) } //nolint:gosec // bounded, and never negative
