package console

import (
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web"
)

func auditLog(p *page) {
	p.Title = "Audit"
	p.Links = []link{{"Export CSV", p.exportAddress("csv")}, {"Export JSON Lines", p.exportAddress("jsonl")}}
	p.search(
		field{Name: "text", Label: "Any text"},
		field{Name: "event", Label: "Event", Hint: "Its beginning, such as sign_in, user or grant."},
		field{Name: "since", Label: "From (UTC)", Type: "date"},
		field{Name: "until", Label: "Before (UTC)", Type: "date"},
	)
	state, err := p.Admin.GetAuditState(p.ctx, nil)
	if p.failed(err) {
		return
	}
	p.Lead = describeAuditState(state.GetAuditStateResult)
	f := form{ID: "verify", Text: "Each entry is chained to the one before it under a key.", Button: "Verify the chain"}
	p.form(f, p.verifyAudit)
	q, err := audit.ParseQuery(p.query)
	if p.failed(err) {
		return
	}
	reply, err := p.Admin.SearchAuditRecords(p.ctx, &admin.SearchAuditRecordsRequest{
		Text:  q.Text,
		Event: q.Event,
		Since: q.Since,
		Until: q.Until,
		After: p.query("after"),
		Limit: pageSize,
	})
	if p.failed(err) {
		return
	}
	t := p.table("", "Nothing matches on this page.",
		"When", "Event", "By", "ID", "Subject", "Application", "From", "Detail")
	for _, record := range reply.SearchAuditRecordsResult.Record {
		e := record.Entry
		event := badge("info", e.Event)
		if audit.IsRefusal(e.Event) {
			event = badge("danger", e.Event)
		}
		id := cell{Text: audit.ShortID(record.ActorID, record.TokenID)}
		if record.ActorID != "" {
			id.URL = p.r.URL.Path + "?" + url.Values{"text": {record.ActorID}}.Encode()
		}
		t.row(instant(e.At), event, text(e.Actor), id, text(e.Subject), text(e.App), text(e.IP), prose(e.Detail))
	}
	t.Next = p.with("after", reply.SearchAuditRecordsResult.Next)
}

func describeAuditState(state admin.AuditState) string {
	summary := fmt.Sprintf("%d entries are kept.", state.Kept)
	if state.Loss != "" {
		summary += " " + state.Loss + "."
	}
	switch {
	case state.Collector == "":
		return summary + " The log is not sent to syslog."
	case state.Outage != "":
		return fmt.Sprintf("%s %d entries wait for %s, which is out of reach.", summary, state.Unsent, state.Collector)
	}
	return fmt.Sprintf("%s The log is sent to %s.", summary, state.Collector)
}

func (p *page) verifyAudit(url.Values) error {
	reply, err := p.Admin.VerifyAudit(p.ctx, nil)
	if err != nil {
		return err
	}
	result := reply.VerifyAuditResult
	if result.Problem != "" {
		return fault.New(fault.Conflict, "the audit log has been tampered with or damaged: %s", result.Problem)
	}
	p.Done = fmt.Sprintf("Entries %d to %d are whole.", result.First, result.Last)
	return nil
}

// exportAddress keeps the present search, so that the file holds what the page lists.
func (p *page) exportAddress(format string) string {
	return strings.Replace(p.with("format", format), "?", "/export?", 1)
}

func exportAudit(p *page) {
	p.Title = "Audit"
	q, err := audit.ParseQuery(p.query)
	if p.failed(err) {
		return
	}
	format := p.query("format")
	err = web.Download(p.w, "audit."+format, func(w io.Writer) error { return p.Audit.Export(p.by, q, format, w) })
	if p.failed(err) {
		return
	}
	p.answered = true
}
