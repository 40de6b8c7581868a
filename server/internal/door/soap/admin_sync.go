package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// maxSyncSteps bounds a reply to RunSync. The bulk route reports the rest.
const maxSyncSteps = 1000

func (s *adminService) ListSyncJobs(
	ctx context.Context, _ *admin.ListSyncJobsRequest,
) (*admin.ListSyncJobsResponse, error) {
	all, err := s.Sync.States(caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.SyncJobList{Job: convertAll(all, wireSyncJob)}
	return &admin.ListSyncJobsResponse{ListSyncJobsResult: result}, nil
}

func wireSyncJob(job provision.State) admin.SyncJob {
	return admin.SyncJob{
		Name:      job.Name,
		Direction: job.Direction,
		App:       job.AppID,
		LastRun:   job.LastRun,
		Summary:   job.Summary,
		Problem:   xmltree.Writable(job.Problem),
		Backlog:   wireInt(job.Backlog),
		Conflicts: wireInt(job.ConflictCount),
		Conflict:  convertAll(job.Conflicts, xmltree.Writable),
	}
}

func (s *adminService) RunSync(ctx context.Context, r *admin.RunSyncRequest) (*admin.RunSyncResponse, error) {
	run := &provision.Run{DryRun: r.DryRun, Adopt: r.Adopt, Force: r.Force}
	if err := s.Sync.RunNow(ctx, caller(ctx), r.Name, run); err != nil {
		return nil, err
	}
	steps := run.Report.Steps
	if len(steps) > maxSyncSteps {
		steps = steps[:maxSyncSteps]
	}
	result := admin.SyncReport{
		Summary: run.Report.String(),
		Stopped: run.Report.Stopped,
		Step:    convertAll(steps, wireSyncStep),
	}
	return &admin.RunSyncResponse{RunSyncResult: result}, nil
}

func wireSyncStep(step provision.Step) admin.SyncStep {
	return admin.SyncStep{
		Action:  step.Action,
		Subject: xmltree.Writable(step.Subject),
		Detail:  xmltree.Writable(step.Detail),
	}
}
