package main

import (
	"fmt"
	"net/url"
	"strconv"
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

func newSyncView(job admin.SyncJob) syncView {
	return syncView{
		Name:      job.Name,
		Direction: job.Direction,
		LastRun:   job.LastRun,
		Backlog:   job.Backlog,
		Conflicts: job.Conflicts,
		Problem:   job.Problem,
	}
}

func (syncView) header() []string {
	return []string{"NAME", "DIRECTION", "LAST RUN", "BACKLOG", "CONFLICTS", "PROBLEM"}
}

func (v syncView) row() []string {
	var lastRun string
	if !v.LastRun.IsZero() {
		lastRun = showTime(v.LastRun)
	}
	return []string{v.Name, v.Direction, lastRun, fmt.Sprint(v.Backlog), fmt.Sprint(v.Conflicts), v.Problem}
}

type syncList struct{}

func (*syncList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListSyncJobs, nil)
	if err != nil {
		return err
	}
	const whenEmpty = "No jobs. Add a [[sync]] block to the hub's configuration."
	printList(in.out, reply.ListSyncJobsResult.Job, newSyncView, whenEmpty)
	return nil
}

type syncRun struct {
	Name   string `arg:"" help:"The name in the [[sync]] block."`
	DryRun bool   `help:"Only print the plan."`
	Adopt  bool   `help:"Take over rows, or local users, of the same name that the job did not create."`
	Force  bool   `help:"Go ahead however many users would be disabled or deleted."`
}

func (c *syncRun) Run(in *invocation) error {
	var report provision.Report
	query := url.Values{
		"name":    {c.Name},
		"dry_run": {strconv.FormatBool(c.DryRun)},
		"adopt":   {strconv.FormatBool(c.Adopt)},
		"force":   {strconv.FormatBool(c.Force)},
	}
	if err := in.runJob("sync", query, nil, &report); err != nil {
		return err
	}
	var rows [][]string
	for _, s := range report.Steps {
		rows = append(rows, []string{s.Action, s.Subject, s.Detail})
	}
	in.out.result(report)
	in.out.table("", rows...)
	outcome := "Done"
	if c.DryRun {
		outcome = "The plan"
	}
	in.out.line("%s: %s.", outcome, report)
	if report.Stopped != "" {
		in.out.line("A real run would stop: %s.", report.Stopped)
	}
	return nil
}
