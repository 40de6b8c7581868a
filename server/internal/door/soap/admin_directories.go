package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) ListDirectories(
	ctx context.Context, _ *admin.ListDirectoriesRequest,
) (*admin.ListDirectoriesResponse, error) {
	all, err := s.Directories.Health(caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.DirectoryList{Directory: convertAll(all, wireDirectory)}
	return &admin.ListDirectoriesResponse{ListDirectoriesResult: result}, nil
}

func wireDirectory(h directory.Health) admin.Directory {
	return admin.Directory{Name: h.Name, CheckedAt: h.At, Problem: xmltree.Writable(h.Problem)}
}

func (s *adminService) TestDirectory(
	ctx context.Context, r *admin.TestDirectoryRequest,
) (*admin.TestDirectoryResponse, error) {
	steps, err := s.Directories.Diagnose(ctx, caller(ctx), r.Name, r.Login)
	if err != nil {
		return nil, err
	}
	result := admin.StepList{Step: convertAll(steps, wireDirectoryStep)}
	return &admin.TestDirectoryResponse{TestDirectoryResult: result}, nil
}

func wireDirectoryStep(step directory.Step) admin.Step {
	return admin.Step{Name: step.Name, Detail: xmltree.Writable(step.Detail), Advice: step.Advice}
}
