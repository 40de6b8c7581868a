package soap

import (
	"context"
	"math"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) SearchAudit(ctx context.Context, r *admin.SearchAuditRequest) (*admin.SearchAuditResponse, error) {
	page, err := s.Audit.Search(by(ctx), audit.Query{Text: r.Text, Event: r.Event, Since: r.Since, Until: r.Until}, pageRequest(r.After, r.Limit))
	return &admin.SearchAuditResponse{SearchAuditResult: admin.AuditPage{Next: page.Next, Entry: mapped(page.Items, func(e *audit.Entry) admin.AuditEntry {
		ip, _ := e.IP.MarshalText() // it never fails, and is empty for no address
		return admin.AuditEntry{
			Number: long(e.Number), At: e.At, Event: e.Event, Actor: e.Actor, Subject: xmltree.Writable(e.Subject),
			UserID: e.UserID, App: e.App, IP: string(ip), Detail: xmltree.Writable(e.Detail),
		}
	})}}, err
}

func (s *adminService) VerifyAudit(ctx context.Context, _ *admin.VerifyAuditRequest) (*admin.VerifyAuditResponse, error) {
	v, err := s.Audit.Verify(by(ctx))
	return &admin.VerifyAuditResponse{VerifyAuditResult: admin.AuditVerdict{
		First: long(v.First), Last: long(v.Last), LastMAC: v.LastMAC, Problem: xmltree.Writable(v.Problem),
	}}, err
}

func (s *adminService) GetOverview(ctx context.Context, _ *admin.GetOverviewRequest) (*admin.GetOverviewResponse, error) {
	hours, err := s.Audit.Hours(by(ctx), 48)
	sessions, signs := s.Sessions.Count()
	var details []admin.Setting
	if gateway := s.OTP.Health(); s.OTP.CanText() {
		details = []admin.Setting{
			{Name: "sms.sent", Value: strconv.Itoa(gateway.Sent)}, {Name: "sms.failed", Value: strconv.Itoa(gateway.Failed)}, {Name: "sms.problem", Value: xmltree.Writable(gateway.Problem)},
		}
	}
	return &admin.GetOverviewResponse{GetOverviewResult: admin.Overview{Detail: details, Sessions: small(sessions), Signs: small(signs), Hour: mapped(hours, func(h audit.Hour) admin.Hour {
		return admin.Hour{Start: h.Start, SignIns: small(h.SignIns), Failures: small(h.Failures)}
	})}}, err
}

func long(n uint64) int64 { return int64(min(n, math.MaxInt64)) }
