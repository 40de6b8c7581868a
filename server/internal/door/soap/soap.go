// Package soap is the SOAP door: it turns the generated services' calls into calls on the rules.
package soap

import (
	devicewsdl "github.com/signhub/signhub/generated/device"
	directorywsdl "github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const (
	appRealm   = "Signhub applications"
	adminRealm = "Signhub administrators"
)

// Config is what the services for applications need.
type Config struct {
	Runtime
	Certificates proxy.Certificates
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
	deviceEndpoint := cfg.endpoint(deviceCalls, "", nil)
	return door.Door{
		Name:     doorName,
		Protocol: &protocol,
		Zone:     door.Public,
		// A stale node answers with a SOAP fault, which a program can read, rather than with a page.
		ServesWhenStale: true,
		OwnLimit:        []string{"POST /soap/sso", "POST /soap/directory"},
		Routes: door.Routes{
			"POST /soap/sso":       cfg.appEndpoint(ssoCalls),
			"POST /soap/directory": cfg.appEndpoint(directoryCalls),
			// Each of a device's operations carries its own proof.
			"POST /soap/device":                            deviceEndpoint,
			"POST " + hubKeyPath("{key}") + "/soap/device": underHubKey(deviceEndpoint),
		},
	}
}
