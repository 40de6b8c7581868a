package console

import (
	"fmt"

	"github.com/signhub/signhub/generated/admin"
)

type chart struct {
	Peak int32
	Bars []bar
}

// A bar is in hundredths of the chart's height, with the failures on top.
type bar struct {
	Label                      string
	X                          int
	Good, GoodTop, Bad, BadTop float32
}

func newChart(hours []admin.Hour) *chart {
	c := &chart{}
	for _, h := range hours {
		c.Peak = max(c.Peak, h.SignIns+h.Failures)
	}
	for i, h := range hours {
		scale := 100 / float32(max(c.Peak, 1))
		good, bad := scale*float32(h.SignIns), scale*float32(h.Failures)
		label := fmt.Sprintf("%s UTC: %d sign-ins, %d failures", h.Start.Format("2 Jan 15:04"), h.SignIns, h.Failures)
		c.Bars = append(c.Bars, bar{label, 10*i + 1, good, 100 - good, bad, 100 - good - bad})
	}
	return c
}

func overview(p *page) {
	p.Title = "Overview"
	reply, err := p.Admin.GetOverview(p.ctx, nil)
	if p.failed(err) {
		return
	}
	o := reply.GetOverviewResult
	figures := []figure{{"Live sessions", o.Sessions}, {"Live Signs", o.Signs}, {"Sign-ins in 24 hours", 0}, {"Failures in 24 hours", 0}}
	for _, h := range o.Hour[len(o.Hour)-24:] {
		figures[2].Value, figures[3].Value = figures[2].Value+h.SignIns, figures[3].Value+h.Failures
	}
	p.Sections = append(p.Sections, section{Figures: figures}, section{Chart: newChart(o.Hour)})
	p.directoryTable()
	if sms := filled(o.Detail, field{Name: "sms.sent"}, field{Name: "sms.failed"}, field{Name: "sms.problem"}); sms[0].Value != "" {
		state := map[bool]cell{true: badge("success", "Working"), false: badge("danger", "Failing")}[sms[2].Value == ""]
		p.table("Text messages since the start", "", "State", "Sent", "Failed", "").row(state, text(sms[0].Value), text(sms[1].Value), cell{Text: sms[2].Value, Prose: true})
	}
	p.certificateTable()
}

func (p *page) directoryTable() (names []string) {
	reply, err := p.Admin.ListDirectories(p.ctx, nil)
	if p.failed(err) {
		return nil
	}
	t := p.table("Directories", "None. A [[directory]] block in the hub's configuration adds LDAP or Active Directory.", "Name", "State", "Last asked", "")
	for _, d := range reply.ListDirectoriesResult.Directory {
		state := badge("success", "Working")
		if d.Problem != "" {
			state = badge("danger", "Failing")
		} else if d.CheckedAt.IsZero() {
			state = badge("info", "Not yet asked")
		}
		t.row(text(d.Name), state, cell{Time: d.CheckedAt}, cell{Text: d.Problem, Prose: true})
		names = append(names, d.Name)
	}
	return names
}

func (p *page) certificateTable() {
	reply, err := p.Admin.ListCertificates(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("Certificates", "", "Use", "State", "Expires", "SHA-256")
	for _, c := range reply.ListCertificatesResult.Certificate {
		state := badge("success", "Good")
		if c.Warning != "" {
			state = badge("warning", c.Warning)
		}
		t.row(text(c.Use), state, cell{Time: c.NotAfter}, cell{Text: c.Fingerprint, Prose: true})
	}
}
