package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) SearchAudit(
	ctx context.Context, r *admin.SearchAuditRequest,
) (*admin.SearchAuditResponse, error) {
	query := audit.Query{Text: r.Text, Event: r.Event, Since: r.Since, Until: r.Until}
	page, err := s.Audit.Search(caller(ctx), query, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.AuditPage{Entry: convertAll(page.Items, wireAuditEntry), Next: page.Next}
	return &admin.SearchAuditResponse{SearchAuditResult: result}, nil
}

func wireAuditEntry(e *audit.Entry) admin.AuditEntry {
	ip, _ := e.IP.MarshalText() // It never fails, and is empty for no address.
	return admin.AuditEntry{
		Number:  wireLong(e.Number),
		At:      e.At,
		Event:   e.Event,
		Actor:   e.Actor,
		Subject: xmltree.Writable(e.Subject),
		UserID:  e.UserID,
		App:     e.App,
		IP:      string(ip),
		Detail:  xmltree.Writable(e.Detail),
	}
}

func (s *adminService) VerifyAudit(
	ctx context.Context, _ *admin.VerifyAuditRequest,
) (*admin.VerifyAuditResponse, error) {
	verdict, err := s.Audit.Verify(caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.AuditVerdict{
		First:   wireLong(verdict.First),
		Last:    wireLong(verdict.Last),
		LastMAC: verdict.LastMAC,
		Problem: xmltree.Writable(verdict.Problem),
	}
	return &admin.VerifyAuditResponse{VerifyAuditResult: result}, nil
}
