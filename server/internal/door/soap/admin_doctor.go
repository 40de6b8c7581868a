package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) Examine(ctx context.Context, _ *admin.ExamineRequest) (*admin.ExamineResponse, error) {
	findings, err := s.Doctor.Examine(ctx, caller(ctx))
	if err != nil {
		return nil, err
	}
	result := admin.FindingList{Finding: convertAll(findings, wireFinding)}
	return &admin.ExamineResponse{ExamineResult: result}, nil
}

// wireFinding allows for a finding that quotes another system, whose words may not be fit for XML.
func wireFinding(f doctor.Finding) admin.Finding {
	return admin.Finding{
		Check:    f.Check,
		Severity: string(f.Severity),
		Detail:   xmltree.Writable(f.Detail),
		Advice:   xmltree.Writable(f.Advice),
	}
}
