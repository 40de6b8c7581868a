package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) ListDirectories(ctx context.Context, _ *admin.ListDirectoriesRequest) (*admin.ListDirectoriesResponse, error) {
	all, err := s.Directories.Health(by(ctx))
	return &admin.ListDirectoriesResponse{ListDirectoriesResult: admin.DirectoryList{Directory: mapped(all, func(h directory.Health) admin.Directory {
		return admin.Directory{Name: h.Name, CheckedAt: h.At, Problem: xmltree.Writable(h.Problem)}
	})}}, err
}

func (s *adminService) TestDirectory(ctx context.Context, r *admin.TestDirectoryRequest) (*admin.TestDirectoryResponse, error) {
	steps, err := s.Directories.Diagnose(ctx, by(ctx), r.Name, r.Login)
	return &admin.TestDirectoryResponse{TestDirectoryResult: admin.StepList{Step: mapped(steps, func(s directory.Step) admin.Step {
		return admin.Step{Name: s.Name, Detail: xmltree.Writable(s.Detail), Advice: s.Advice}
	})}}, err
}
