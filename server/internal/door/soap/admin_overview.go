package soap

import (
	"context"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// overviewHours is how far back the overview counts sign-ins.
const overviewHours = 48

func (s *adminService) GetOverview(
	ctx context.Context, _ *admin.GetOverviewRequest,
) (*admin.GetOverviewResponse, error) {
	// This call checks the caller's role for the whole overview, so it must come first.
	hours, err := s.Audit.Hours(caller(ctx), overviewHours)
	if err != nil {
		return nil, err
	}
	sessions, signs := s.Sessions.Count()
	result := admin.Overview{
		Sessions: wireInt(sessions),
		Signs:    wireInt(signs),
		Hour:     convertAll(hours, wireHour),
		Detail:   s.gatewayDetails(),
	}
	return &admin.GetOverviewResponse{GetOverviewResult: result}, nil
}

func wireHour(h audit.Hour) admin.Hour {
	return admin.Hour{Start: h.Start, SignIns: wireInt(h.SignIns), Failures: wireInt(h.Failures)}
}

// gatewayDetails returns nil for a hub that has no gateway for text messages.
func (s *adminService) gatewayDetails() []admin.Setting {
	if !s.OTP.CanText() {
		return nil
	}
	gateway := s.OTP.Health()
	return []admin.Setting{
		{Name: "sms.sent", Value: strconv.Itoa(gateway.Sent)},
		{Name: "sms.failed", Value: strconv.Itoa(gateway.Failed)},
		{Name: "sms.withheld", Value: strconv.Itoa(gateway.Withheld)},
		{Name: "sms.problem", Value: xmltree.Writable(gateway.Problem)},
	}
}
