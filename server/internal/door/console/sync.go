package console

import (
	"cmp"
	"fmt"
	"net/url"

	"github.com/signhub/signhub/internal/domain/provision"
)

func syncJobs(p *page) {
	p.Title, p.Lead = "Sync", "Jobs that keep other systems' user tables and the hub's in step."
	var names []string
	for _, j := range p.Sync.Jobs {
		names = append(names, j.Name)
	}
	if names != nil && p.by.RequireChanger() == nil {
		p.form(form{ID: "run", Title: "Run a job now", Button: "Run", Folded: true, Progress: "/console/progress", Fields: []field{
			{Name: "name", Label: "Job", Options: names}, {Name: "dry_run", Label: "Dry run: only show the plan", Type: "checkbox", Value: "true"},
			{Name: "adopt", Label: "Adopt rows or users of the same name", Type: "checkbox"}, {Name: "force", Label: "Allow any number of leavers", Type: "checkbox"},
		}}, p.runSync)
	}
	reply, err := p.Admin.ListSyncJobs(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("", "None. A [[sync]] block in the hub's configuration adds one.", "Job", "Direction", "State", "Last full run", "Backlog", "")
	for _, j := range reply.ListSyncJobsResult.Job {
		state := badge("success", "Working")
		if j.Conflicts > 0 {
			state = badge("warning", fmt.Sprint("Conflicts: ", j.Conflicts))
			conflicts := p.table("Conflicts in "+j.Name, "", "Account and cause")
			for _, conflict := range j.Conflict {
				conflicts.row(cell{Text: conflict, Prose: true})
			}
		}
		if j.Problem != "" {
			state = badge("danger", "Failing")
		}
		t.row(text(j.Name), text(j.Direction), state, cell{Time: j.LastRun}, text(fmt.Sprint(j.Backlog)), cell{Text: cmp.Or(j.Problem, j.Summary), Prose: true})
	}
}

func (p *page) runSync(v url.Values) error {
	run := &provision.Run{DryRun: v.Has("dry_run"), Adopt: v.Has("adopt"), Force: v.Has("force")}
	defer p.track(run)()
	if err := p.Sync.RunNow(p.ctx, p.by, v.Get("name"), run); err != nil {
		return err
	}
	p.Done = fmt.Sprintf("%s: %s.", map[bool]string{true: "The plan", false: "Done"}[run.DryRun], run.Report)
	t := &table{Title: "Steps, up to 200", Text: run.Report.Stopped, Empty: "Nothing differs.", Head: []string{"Action", "Account", ""}}
	for _, s := range run.Report.Steps[:min(len(run.Report.Steps), 200)] {
		t.row(text(s.Action), text(s.Subject), cell{Text: s.Detail, Prose: true})
	}
	p.Results = []section{{Table: t}}
	return nil
}
