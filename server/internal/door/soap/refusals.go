package soap

import (
	"context"
	"errors"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/wire/soap"
)

// auditRefusal is called for every fault, so that no operation can refuse its caller without an entry.
func (rt Runtime) auditRefusal(ctx context.Context, operation string, err error) {
	where := doorName + " " + operation
	if app, isApp := ctx.Value(appKey{}).(*apps.App); isApp {
		rt.Apps.Refused(app, where, err)
		return
	}
	by := caller(ctx)
	// A caller who has not authenticated was audited where that failed, which is where the address is known.
	if by.Login == "" && fault.Is(err, fault.Unauthenticated) {
		return
	}
	rt.Audit.Refused(audit.By(by, "", "", ""), where, err)
}

// authenticateAndAuditApp leaves out a call with no credentials, since many clients wait for the challenge.
func (cfg Config) authenticateAndAuditApp(call *soap.Call) (context.Context, error) {
	ctx, err := cfg.authenticateApp(call)
	if err == nil {
		return ctx, nil
	}
	claimedID, _, offered := call.Request.BasicAuth()
	if call.Security != nil && call.Security.Token != nil && !offered {
		claimedID = call.Security.Token.Username
		offered = true
	}
	cause := err
	if errors.Is(err, soap.ErrChallenge) {
		if !offered && cfg.Certificates.Of(call.Request) == nil {
			return nil, err
		}
		cause = apps.ErrWrongSecret
	}
	from := cfg.Certificates.Proxies.Origin(call.Request).IP
	cfg.Apps.RefusedCaller(claimedID, from, doorName+" "+call.Operation, cause)
	return nil, err
}

func (cfg AdminConfig) auditWrongLocalToken(call *soap.Call) {
	entry := audit.Entry{IP: cfg.Proxies.Origin(call.Request).IP}
	cfg.Audit.Refused(entry, call.Request.URL.Path, fault.New(fault.Unauthenticated, "the local token is wrong"))
}
