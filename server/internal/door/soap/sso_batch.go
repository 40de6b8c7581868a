package soap

import (
	"context"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
)

const maxBatch, maxWaitSeconds = 5000, 60

func (s *ssoService) PollSigns(ctx context.Context, r *sso.PollSignsRequest) (*sso.PollSignsResponse, error) {
	if len(r.Poll) > maxBatch {
		return nil, fault.New(fault.InvalidRequest, "%d polls are more than the limit of %d; split the batch", len(r.Poll), maxBatch)
	}
	// A bad batch renews nothing.
	for _, poll := range r.Poll {
		if _, err := readIdle(poll.IdleSeconds); err != nil {
			return nil, err
		}
	}
	appID := callingApp(ctx).ID
	result := sso.SignChanges{PollSeconds: small(s.Sessions.Clocks(appID).PollSeconds())}
	for _, poll := range r.Poll {
		key, err := uuid.Parse(strings.TrimSpace(poll.UserKey))
		if err != nil {
			key = uuid.Nil // no Sign has it
		}
		status, err := s.Sessions.PollProved(appID, key, time.Duration(poll.IdleSeconds)*time.Second, poll.Proved)
		switch {
		case err != nil:
			return nil, err
		case status.Sign == nil:
			result.Change = append(result.Change, sso.SignChange{UserKey: poll.UserKey, Status: signStatus(status)})
		case status.Sign.Revision != poll.Revision:
			result.Change = append(result.Change, sso.SignChange{UserKey: poll.UserKey, Status: signStatus(status), Revision: status.Sign.Revision})
		}
	}
	return &sso.PollSignsResponse{PollSignsResult: result}, nil
}

func (s *ssoService) GetEndedSigns(ctx context.Context, r *sso.GetEndedSignsRequest) (*sso.GetEndedSignsResponse, error) {
	if r.WaitSeconds < 0 || r.WaitSeconds > maxWaitSeconds {
		return nil, fault.New(fault.InvalidRequest, "WaitSeconds is %d; expected 0 to %d", r.WaitSeconds, maxWaitSeconds)
	}
	waiting, cancel := context.WithTimeout(ctx, time.Duration(r.WaitSeconds)*time.Second)
	defer cancel()
	endings, cursor, err := s.Sessions.Tombstones(waiting, callingApp(ctx).ID, strings.TrimSpace(r.Cursor))
	ended := mapped(endings, func(e *session.Tombstone) sso.EndedSign {
		return sso.EndedSign{UserKey: e.Key.String(), Reason: string(e.Reason), EndedAt: e.EndedAt.Time()}
	})
	return &sso.GetEndedSignsResponse{GetEndedSignsResult: sso.EndedSigns{Cursor: cursor, Ended: ended}}, err
}
