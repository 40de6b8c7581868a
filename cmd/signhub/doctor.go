package main

import (
	"fmt"

	"github.com/signhub/signhub/generated/admin"
)

type doctorCommand struct {
	FailOn string `enum:"never,error,warning" default:"never" help:"Exit with status 1 at a finding so severe: ${enum}."`
}

type findingView struct {
	Check    string `json:"check"`
	Severity string `json:"severity"`
	Detail   string `json:"detail"`
	Advice   string `json:"advice"`
}

func (c *doctorCommand) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).Examine, nil)
	if err != nil {
		return fmt.Errorf("nothing was examined: %w", err)
	}
	return c.report(in.out, reply.ExamineResult.Finding)
}

func (c *doctorCommand) report(out *printer, findings []admin.Finding) error {
	views := []findingView{}
	severe := 0
	for _, f := range findings {
		views = append(views, findingView{Check: f.Check, Severity: f.Severity, Detail: f.Detail, Advice: f.Advice})
		out.line("%s [%s] %s", f.Severity, f.Check, f.Detail)
		out.line("  %s", f.Advice)
		if c.FailOn == "warning" || c.FailOn == f.Severity {
			severe++
		}
	}
	out.result(views)
	if len(views) == 0 {
		out.line("No setting is weak, and no part is failing.")
	}
	if severe > 0 {
		return fmt.Errorf("findings that meet --fail-on %s: %d", c.FailOn, severe)
	}
	return nil
}
