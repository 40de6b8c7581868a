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
	for _, format := range []link{{"Export CSV", "csv"}, {"Export JSON Lines", "jsonl"}} {
		p.Links = append(p.Links, link{format.Text, strings.Replace(p.with("format", format.URL), "?", "/export?", 1)})
	}
	p.search(
		field{Name: "text", Label: "Any text"}, field{Name: "event", Label: "Event", Hint: "Its beginning, such as sign_in, user or grant."},
		field{Name: "since", Label: "From (UTC)", Type: "date"}, field{Name: "until", Label: "Before (UTC)", Type: "date"},
	)
	p.form(form{ID: "verify", Text: "Each entry is chained to the one before it under a key.", Button: "Verify the chain"}, func(url.Values) error {
		reply, err := p.Admin.VerifyAudit(p.ctx, nil)
		if err != nil {
			return err
		}
		v := reply.VerifyAuditResult
		if v.Problem != "" {
			return fault.New(fault.Conflict, "the audit log has been tampered with or damaged: %s", v.Problem)
		}
		p.Done = fmt.Sprintf("Entries %d to %d are whole.", v.First, v.Last)
		return nil
	})
	q, err := audit.ParseQuery(p.query)
	if p.failed(err) {
		return
	}
	reply, err := p.Admin.SearchAudit(p.ctx, &admin.SearchAuditRequest{Text: q.Text, Event: q.Event, Since: q.Since, Until: q.Until, After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("", "Nothing matches on this page.", "When", "Event", "By", "Subject", "Application", "From", "Detail")
	for _, e := range reply.SearchAuditResult.Entry {
		tone := map[bool]string{true: "danger", false: "info"}[e.Event == audit.SignInFailure]
		t.row(cell{Time: e.At}, badge(tone, e.Event), text(e.Actor), text(e.Subject), text(e.App), text(e.IP), cell{Text: e.Detail, Prose: true})
	}
	t.Next = p.with("after", reply.SearchAuditResult.Next)
}

func exportAudit(p *page) {
	p.Title = "Audit"
	q, err := audit.ParseQuery(p.query)
	p.answered = !p.failed(err) && !p.failed(web.Download(p.w, "audit."+p.query("format"), func(w io.Writer) error {
		return p.Audit.Export(p.by, q, p.query("format"), w)
	}))
}
