package soap

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/wire/soap"
	"github.com/signhub/signhub/server/internal/door"
)

// appEndpoint serves applications under the rate limits. Credentials may be inside the message, so only
// after it has been read is it known whether the application or the address pays for it.
func (cfg Config) appEndpoint(service *soap.Service) http.HandlerFunc {
	endpoint := cfg.newEndpoint(service, appRealm, cfg.authenticateAndLimitApp)
	endpoint.Stranger = func(r *http.Request) {
		_ = cfg.Limits.Address(cfg.addressOf(r)) // This request has its answer. It is the next that is refused.
	}
	return func(w http.ResponseWriter, r *http.Request) {
		if err := cfg.refuseFlood(r); err != nil {
			door.TooManyRequests(w, err)
			return
		}
		endpoint.ServeHTTP(w, r)
	}
}

func (cfg Config) addressOf(r *http.Request) netip.Addr { return cfg.Certificates.Proxies.Origin(r).IP }

// refuseFlood spares the hub reading messages from an address that has used up its allowance,
// unless an application's credentials come before the message.
func (cfg Config) refuseFlood(r *http.Request) error {
	from := cfg.addressOf(r)
	if !cfg.Limits.Flooding(from) {
		return nil
	}
	if app, _ := cfg.appByBasic(r, nil); app != nil || cfg.appByConnection(r) != nil {
		return nil
	}
	return cfg.Limits.Address(from)
}

func (cfg Config) authenticateAndLimitApp(call *soap.Call) (context.Context, error) {
	ctx, err := cfg.authenticateAndAuditApp(call)
	if err == nil {
		return ctx, cfg.Limits.App(callingApp(ctx).ID)
	}
	if !hasWrongCredentials(call, err) {
		return nil, err
	}
	refusal := cfg.Limits.Failure(cfg.addressOf(call.Request))
	if refusal == nil {
		return nil, err
	}
	if !call.Identified {
		return nil, refusal
	}
	// The credentials were right, so the caller still gets the true cause, which waiting would not mend.
	// But whoever replays a request must not go on getting signatures for it.
	call.Identified = false
	return nil, err
}

// hasWrongCredentials leaves out a call with none, since many clients wait for the challenge each time.
func hasWrongCredentials(call *soap.Call, err error) bool {
	if errors.Is(err, soap.ErrChallenge) {
		_, _, offered := call.Request.BasicAuth()
		return offered
	}
	return fault.Is(err, fault.Unauthenticated)
}
