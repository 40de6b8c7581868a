package console

import (
	"cmp"
	"fmt"
	"net/url"

	"github.com/signhub/signhub/internal/domain/provision"
)

func syncJobs(p *page) {
	p.Title = "Sync"
	p.Lead = "Jobs that keep other systems' user tables and the hub's in step."
	var names []string
	for _, j := range p.Sync.Jobs {
		names = append(names, j.Name)
	}
	if names != nil && p.canChange() {
		f := form{
			ID:       "run",
			Title:    "Run a job now",
			Button:   "Run",
			Folded:   true,
			Progress: "/console/progress",
			Fields: []field{
				{Name: "name", Label: "Job", Options: names},
				{Name: "dry_run", Label: "Dry run: only show the plan", Type: "checkbox", Value: "true"},
				{Name: "adopt", Label: "Adopt rows or users of the same name", Type: "checkbox"},
				{Name: "force", Label: "Allow any number of leavers", Type: "checkbox"},
			},
		}
		p.form(f, p.runSync)
	}
	reply, err := p.Admin.ListSyncJobs(p.ctx, nil)
	if p.failed(err) {
		return
	}
	const none = "None. A [[sync]] block in the hub's configuration adds one."
	t := p.table("", none, "Job", "Direction", "State", "Last full run", "Backlog", "")
	for _, j := range reply.ListSyncJobsResult.Job {
		state := badge("success", "Working")
		if j.Conflicts > 0 {
			state = badge("warning", fmt.Sprint("Conflicts: ", j.Conflicts))
			conflicts := p.table("Conflicts in "+j.Name, "", "Account and cause")
			for _, conflict := range j.Conflict {
				conflicts.row(prose(conflict))
			}
		}
		if j.Problem != "" {
			state = badge("danger", "Failing")
		}
		detail := prose(cmp.Or(j.Problem, j.Summary))
		t.row(text(j.Name), text(j.Direction), state, instant(j.LastRun), text(fmt.Sprint(j.Backlog)), detail)
	}
}

func (p *page) runSync(v url.Values) error {
	run := &provision.Run{DryRun: v.Has("dry_run"), Adopt: v.Has("adopt"), Force: v.Has("force")}
	defer p.track(run)()
	if err := p.Sync.RunNow(p.ctx, p.by, v.Get("name"), run); err != nil {
		return err
	}
	heading := "Done"
	if run.DryRun {
		heading = "The plan"
	}
	p.Done = fmt.Sprintf("%s: %s.", heading, run.Report)
	t := &table{
		Title: "Steps, up to 200",
		Text:  run.Report.Stopped,
		Empty: "Nothing differs.",
		Head:  []string{"Action", "Account", ""},
	}
	for _, s := range run.Report.Steps[:min(len(run.Report.Steps), 200)] {
		t.row(text(s.Action), text(s.Subject), prose(s.Detail))
	}
	p.Results = []section{{Table: t}}
	return nil
}
