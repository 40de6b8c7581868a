package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/throttle"
)

func (s *adminService) ListLocks(ctx context.Context, r *admin.ListLocksRequest) (*admin.ListLocksResponse, error) {
	page, err := s.Locks.List(caller(ctx), pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.LockPage{Lock: convertAll(page.Items, wireLock), Next: page.Next}
	return &admin.ListLocksResponse{ListLocksResult: result}, nil
}

func (s *adminService) LiftLock(ctx context.Context, r *admin.LiftLockRequest) (*admin.LiftLockResponse, error) {
	lifted, err := s.Locks.Lift(caller(ctx), r.ID)
	if err != nil {
		return nil, err
	}
	return &admin.LiftLockResponse{LiftLockResult: wireInt(lifted)}, nil
}

func wireLock(lock throttle.Lock) admin.Lock {
	return admin.Lock{
		ID:       lock.ID,
		Kind:     string(lock.Kind),
		Login:    lock.Login,
		Address:  lock.Address,
		App:      lock.App,
		Failures: wireInt(lock.Failures),
		Until:    lock.Until,
	}
}
