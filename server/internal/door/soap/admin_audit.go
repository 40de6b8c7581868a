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

func (s *adminService) SearchAuditRecords(
	ctx context.Context, r *admin.SearchAuditRecordsRequest,
) (*admin.SearchAuditRecordsResponse, error) {
	query := audit.Query{Text: r.Text, Event: r.Event, Since: r.Since, Until: r.Until}
	page, err := s.Audit.Search(caller(ctx), query, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.AuditRecordPage{Record: convertAll(page.Items, wireAuditRecord), Next: page.Next}
	return &admin.SearchAuditRecordsResponse{SearchAuditRecordsResult: result}, nil
}

func wireAuditRecord(e *audit.Entry) admin.AuditRecord {
	return admin.AuditRecord{Entry: wireAuditEntry(e), ActorID: e.ActorID, TokenID: e.TokenID, Method: e.Method}
}

func wireAuditEntry(e *audit.Entry) admin.AuditEntry {
	ip, _ := e.IP.MarshalText() // It never fails, and is empty for no address.
	return admin.AuditEntry{
		Number:  wireLong(e.Number),
		At:      e.At,
		Event:   e.Event,
		Actor:   xmltree.Writable(e.Actor),
		Subject: xmltree.Writable(e.Subject),
		UserID:  e.UserID,
		App:     xmltree.Writable(e.App),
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

func (s *adminService) GetAuditState(
	ctx context.Context, _ *admin.GetAuditStateRequest,
) (*admin.GetAuditStateResponse, error) {
	state, err := s.Audit.State(caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.AuditState{
		Kept:        wireLong(state.Kept),
		PrunedEarly: wireLong(state.Loss.Count),
		Loss:        state.Loss.String(),
		Collector:   state.Collector,
		Unsent:      wireLong(state.Unsent),
		Outage:      xmltree.Writable(state.Outage),
	}
	return &admin.GetAuditStateResponse{GetAuditStateResult: result}, nil
}
