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

const (
	maxBatch       = 5000
	maxWaitSeconds = 60
	// maxHold ends the longest wait before WCF, PHP or nginx would give up, which is at 60 seconds.
	maxHold = 50 * time.Second
)

func (s *ssoService) PollSigns(ctx context.Context, r *sso.PollSignsRequest) (*sso.PollSignsResponse, error) {
	if err := checkBatch(r.Poll); err != nil {
		return nil, err
	}
	appID := callingApp(ctx).ID
	result := sso.SignChanges{PollSeconds: wireInt(s.Sessions.Clocks(appID).PollSeconds())}
	for _, poll := range r.Poll {
		status, err := s.Sessions.PollKey(appID, readUserKey(poll.UserKey), session.KeyPoll{
			Idle:   time.Duration(poll.IdleSeconds) * time.Second,
			Proved: poll.Proved,
			Hold:   poll.Hold,
			Warn:   poll.Warn,
		})
		if err != nil {
			return nil, err
		}
		live := status.Sign != nil
		if live && status.Sign.Revision == poll.Revision && status.IdleIn == 0 {
			continue
		}
		change := sso.SignChange{UserKey: poll.UserKey, Status: wireSignStatus(status)}
		if live {
			change.Revision = status.Sign.Revision
		}
		result.Change = append(result.Change, change)
	}
	return &sso.PollSignsResponse{PollSignsResult: result}, nil
}

// checkBatch runs before the first poll, so that a bad batch renews nothing.
func checkBatch(polls []sso.SignPoll) error {
	if len(polls) > maxBatch {
		const text = "%d polls are more than the limit of %d; split the batch"
		return fault.New(fault.InvalidRequest, text, len(polls), maxBatch)
	}
	for _, poll := range polls {
		if _, err := readIdle(poll.IdleSeconds); err != nil {
			return err
		}
	}
	return nil
}

// readUserKey turns a malformed key into one that no Sign has, so that it does not fail the whole batch.
func readUserKey(text string) uuid.UUID {
	key, err := uuid.Parse(strings.TrimSpace(text))
	if err != nil {
		return uuid.Nil
	}
	return key
}

func (s *ssoService) GetEndedSigns(
	ctx context.Context, r *sso.GetEndedSignsRequest,
) (*sso.GetEndedSignsResponse, error) {
	if r.WaitSeconds < 0 || r.WaitSeconds > maxWaitSeconds {
		return nil, fault.New(fault.InvalidRequest, "WaitSeconds is %d; expected 0 to %d", r.WaitSeconds, maxWaitSeconds)
	}
	waiting, cancel := context.WithTimeout(ctx, min(time.Duration(r.WaitSeconds)*time.Second, maxHold))
	defer cancel()
	tombstones, cursor, err := s.Sessions.Tombstones(waiting, callingApp(ctx).ID, strings.TrimSpace(r.Cursor))
	if err != nil {
		return nil, err
	}
	result := sso.EndedSigns{Cursor: cursor, Ended: convertAll(tombstones, wireEndedSign)}
	return &sso.GetEndedSignsResponse{GetEndedSignsResult: result}, nil
}

func wireEndedSign(t *session.Tombstone) sso.EndedSign {
	return sso.EndedSign{UserKey: t.Key.String(), Reason: string(t.Reason), EndedAt: t.EndedAt.Time()}
}
