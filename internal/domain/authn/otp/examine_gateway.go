package otp

import (
	"context"

	"github.com/signhub/signhub/internal/domain/doctor"
)

// ExamineGateway is a doctor.Examination. It reports a gateway that did not take the latest message.
func (s *Service) ExamineGateway(context.Context) ([]doctor.Finding, error) {
	problem := s.Health().Problem
	if problem == "" {
		return nil, nil
	}
	return []doctor.Finding{{
		Check:    "sms.gateway",
		Severity: doctor.Failure,
		Detail:   "the gateway did not take the latest text message: " + problem,
		Advice:   "mend the gateway, or the keys under [sms]; the next message that it takes clears this",
	}}, nil
}
