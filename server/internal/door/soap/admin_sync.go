package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) ListSyncJobs(ctx context.Context, _ *admin.ListSyncJobsRequest) (*admin.ListSyncJobsResponse, error) {
	all, err := s.Sync.States(by(ctx))
	return &admin.ListSyncJobsResponse{ListSyncJobsResult: admin.SyncJobList{Job: mapped(all, func(j provision.State) admin.SyncJob {
		return admin.SyncJob{
			Name: j.Name, Direction: j.Direction, App: j.AppID, LastRun: j.LastRun, Summary: j.Summary, Problem: xmltree.Writable(j.Problem),
			Backlog: small(j.Backlog), Conflicts: small(j.ConflictCount), Conflict: mapped(j.Conflicts, xmltree.Writable),
		}
	})}}, err
}

func (s *adminService) RunSync(ctx context.Context, r *admin.RunSyncRequest) (*admin.RunSyncResponse, error) {
	run := &provision.Run{DryRun: r.DryRun, Adopt: r.Adopt, Force: r.Force}
	err := s.Sync.RunNow(ctx, by(ctx), r.Name, run)
	steps := mapped(run.Report.Steps[:min(len(run.Report.Steps), 1000)], func(s provision.Step) admin.SyncStep {
		return admin.SyncStep{Action: s.Action, Subject: xmltree.Writable(s.Subject), Detail: xmltree.Writable(s.Detail)}
	})
	return &admin.RunSyncResponse{RunSyncResult: admin.SyncReport{Summary: run.Report.String(), Stopped: run.Report.Stopped, Step: steps}}, err
}
