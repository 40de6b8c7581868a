package console

import (
	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/doctor"
)

func overview(p *page) {
	p.Title = "Overview"
	reply, err := p.Admin.GetOverview(p.ctx, nil)
	if p.failed(err) {
		return
	}
	o := reply.GetOverviewResult
	var signIns, failures int32
	for _, h := range o.Hour[len(o.Hour)-24:] {
		signIns += h.SignIns
		failures += h.Failures
	}
	figures := []figure{
		{"Live sessions", o.Sessions},
		{"Live Signs", o.Signs},
		{"Sign-ins in 24 hours", signIns},
		{"Failures in 24 hours", failures},
	}
	p.Sections = append(p.Sections, section{Figures: figures})
	p.findingsTable()
	p.Sections = append(p.Sections, section{Chart: newChart(o.Hour)})
	p.directoryTable()
	p.gatewayTable(o.Detail)
	p.certificateTable()
}

// findingsTable shows what `signhub doctor` prints.
func (p *page) findingsTable() {
	reply, err := p.Admin.Examine(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("Needs attention", "No setting is weak, and no part is failing.", "State", "Finding", "What mends it")
	for _, finding := range reply.ExamineResult.Finding {
		state := badge("warning", "Warning")
		if finding.Severity == string(doctor.Failure) {
			state = badge("danger", "Error")
		}
		t.row(state, prose(sentence(finding.Detail)), prose(finding.Advice))
	}
}

// gatewayTable adds nothing on a hub that has no gateway for text messages.
func (p *page) gatewayTable(details []admin.Setting) {
	sent := valueOf(details, "sms.sent")
	if sent == "" {
		return
	}
	problem := valueOf(details, "sms.problem")
	state := badge("success", "Working")
	if problem != "" {
		state = badge("danger", "Failing")
	}
	t := p.table("Text messages since the start", "", "State", "Sent", "Failed", "Withheld", "")
	t.row(state, text(sent), text(valueOf(details, "sms.failed")), text(valueOf(details, "sms.withheld")), prose(problem))
}
