package main

import (
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/audit"
)

type auditCommands struct {
	Search auditSearch `cmd:"" help:"Show the latest entries that match."`
	Export auditExport `cmd:"" help:"Write every entry that matches to standard output, the newest first."`
	Verify auditVerify `cmd:"" help:"Check that no entry has been edited or removed."`
}

type auditFilter struct {
	Text  string `arg:"" optional:"" help:"Text to find in any field."`
	Event string `placeholder:"NAME" help:"The beginning of an event's name, such as sign_in or user."`
	Since string `placeholder:"TIME" help:"A date or time, in UTC unless it says otherwise."`
	Until string `placeholder:"TIME" help:"Only before this."`
}

func (f auditFilter) values() url.Values {
	return url.Values{"text": {f.Text}, "event": {f.Event}, "since": {f.Since}, "until": {f.Until}}
}

type auditView struct {
	Number  int64     `json:"number"`
	At      time.Time `json:"at"`
	Event   string    `json:"event"`
	Actor   string    `json:"actor"`
	Subject string    `json:"subject"`
	UserID  string    `json:"user_id"`
	App     string    `json:"app"`
	IP      string    `json:"ip"`
	Detail  string    `json:"detail"`
	ActorID string    `json:"actor_id"`
	TokenID string    `json:"token_id"`
	Method  string    `json:"method"`
}

func newAuditView(record admin.AuditRecord) auditView {
	e := record.Entry
	return auditView{
		Number:  e.Number,
		At:      e.At,
		Event:   e.Event,
		Actor:   e.Actor,
		Subject: e.Subject,
		UserID:  e.UserID,
		App:     e.App,
		IP:      e.IP,
		Detail:  e.Detail,
		ActorID: record.ActorID,
		TokenID: record.TokenID,
		Method:  record.Method,
	}
}

func (auditView) header() []string {
	return []string{"AT", "EVENT", "BY", "ID", "SUBJECT", "APP", "FROM", "DETAIL"}
}

func (v auditView) row() []string {
	id := audit.ShortID(v.ActorID, v.TokenID)
	return []string{showTime(v.At), v.Event, v.Actor, id, v.Subject, v.App, v.IP, v.Detail}
}

type auditSearch struct {
	auditFilter
	Limit int32 `default:"100" help:"How many to show, up to 1,000."`
}

func (c *auditSearch) Run(in *invocation) error {
	q, err := audit.ParseQuery(c.values().Get)
	if err != nil {
		return err
	}
	left := c.Limit
	entries, err := allPages(func(after string) ([]admin.AuditRecord, string, error) {
		request := &admin.SearchAuditRecordsRequest{
			Text:  q.Text,
			Event: q.Event,
			Since: q.Since,
			Until: q.Until,
			After: after,
			Limit: left,
		}
		reply, err := call(in, (*admin.Client).SearchAuditRecords, request)
		if err != nil {
			return nil, "", err
		}
		page := reply.SearchAuditRecordsResult
		left -= int32(len(page.Record)) //nolint:gosec // A page has at most 1,000 entries.
		if left <= 0 {
			page.Next = ""
		}
		return page.Record, page.Next, nil
	})
	if err != nil {
		return err
	}
	printList(in.out, entries, newAuditView, "No entry matches.")
	return nil
}

type auditExport struct {
	auditFilter
	Format string `enum:"jsonl,csv" default:"jsonl" help:"One of ${enum}."`
}

func (c *auditExport) Run(in *invocation) error {
	query := c.values()
	query.Set("format", c.Format)
	body, err := in.transfer("audit", query, nil)
	if err != nil {
		return err
	}
	defer body.Close()
	if _, err := io.Copy(in.out.to, body); err != nil {
		return fmt.Errorf("the export is incomplete: %w", err)
	}
	return nil
}

type auditVerify struct{}

func (*auditVerify) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).VerifyAudit, nil)
	if err != nil {
		return err
	}
	chain := reply.VerifyAuditResult
	stateReply, err := call(in, (*admin.Client).GetAuditState, nil)
	if err != nil {
		return err
	}
	state := stateReply.GetAuditStateResult
	in.out.result(map[string]any{
		"ok":           chain.Problem == "",
		"first":        chain.First,
		"last":         chain.Last,
		"last_mac":     chain.LastMAC,
		"problem":      chain.Problem,
		"pruned_early": state.PrunedEarly,
	})
	if chain.Problem != "" {
		const advice = "Keep a copy of the data folder, and compare it with a backup or an export"
		return fmt.Errorf("the audit log has been tampered with or damaged: %s\n%s", chain.Problem, advice)
	}
	in.out.line("Entries %d to %d are whole. The last one's MAC is %s.", chain.First, chain.Last, chain.LastMAC)
	if state.Loss != "" {
		in.out.line("Warning: %s.", state.Loss)
	}
	return nil
}
