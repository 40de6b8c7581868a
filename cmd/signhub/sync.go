package main

import (
	"fmt"
	"net/url"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/provision"
)

type syncCommands struct {
	List syncList `cmd:"" help:"List the jobs, with their last run, backlog and errors."`
	Run  syncRun  `cmd:"" help:"Compare everything now, and repair what differs."`
}

type syncView struct {
	Name      string    `json:"name"`
	Direction string    `json:"direction"`
	LastRun   time.Time `json:"last_run,omitzero"`
	Backlog   int32     `json:"backlog"`
	Conflicts int32     `json:"conflicts"`
	Problem   string    `json:"problem"`
}

func (v syncView) row() []string {
	return []string{v.Name, v.Direction, map[bool]string{false: showTime(v.LastRun)}[v.LastRun.IsZero()], fmt.Sprint(v.Backlog), fmt.Sprint(v.Conflicts), v.Problem}
}

type syncList struct{}

func (*syncList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListSyncJobs, nil)
	if err == nil {
		printList(in.out, reply.ListSyncJobsResult.Job, func(j admin.SyncJob) syncView {
			return syncView{j.Name, j.Direction, j.LastRun, j.Backlog, j.Conflicts, j.Problem}
		},
			"No jobs. Add a [[sync]] block to the hub's configuration.", "NAME", "DIRECTION", "LAST RUN", "BACKLOG", "CONFLICTS", "PROBLEM")
	}
	return err
}

type syncRun struct {
	Name   string `arg:"" help:"The name in the [[sync]] block."`
	DryRun bool   `help:"Only print the plan."`
	Adopt  bool   `help:"Take over rows, or local users, of the same name that the job did not create."`
	Force  bool   `help:"Go ahead however many users would be disabled or deleted."`
}

func (c *syncRun) Run(in *invocation) error {
	var report provision.Report
	query := url.Values{"name": {c.Name}, "dry_run": {fmt.Sprint(c.DryRun)}, "adopt": {fmt.Sprint(c.Adopt)}, "force": {fmt.Sprint(c.Force)}}
	if err := in.follow("sync", query, nil, &report); err != nil {
		return err
	}
	var rows [][]string
	for _, s := range report.Steps {
		rows = append(rows, []string{s.Action, s.Subject, s.Detail})
	}
	in.out.result(report)
	in.out.table("", rows...)
	in.out.line("%s: %s.", map[bool]string{true: "The plan", false: "Done"}[c.DryRun], report)
	if report.Stopped != "" {
		in.out.line("A real run would stop: %s.", report.Stopped)
	}
	return nil
}
