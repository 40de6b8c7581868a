package main

import (
	"cmp"
	"strconv"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type lockCommands struct {
	List lockList `cmd:"" help:"List the locks on users, addresses and authenticators."`
	Lift lockLift `cmd:"" help:"Lift one lock, or all that slow an address."`
}

type lockView struct {
	ID       string    `json:"id"`
	Kind     string    `json:"kind"`
	Login    string    `json:"login"`
	Address  string    `json:"address"`
	App      string    `json:"app"`
	Failures int32     `json:"failures"`
	Until    time.Time `json:"until"`
}

func newLockView(lock admin.Lock) lockView {
	return lockView{
		ID:       lock.ID,
		Kind:     lock.Kind,
		Login:    lock.Login,
		Address:  lock.Address,
		App:      lock.App,
		Failures: lock.Failures,
		Until:    lock.Until,
	}
}

func (lockView) header() []string {
	return []string{"ID", "KIND", "LOGIN", "ADDRESS", "APP", "FAILURES", "UNTIL"}
}

func (v lockView) row() []string {
	return []string{
		v.ID,
		v.Kind,
		cmp.Or(v.Login, "-"),
		cmp.Or(v.Address, "-"),
		cmp.Or(v.App, "-"),
		strconv.Itoa(int(v.Failures)),
		showTime(v.Until),
	}
}

type lockList struct{}

func (*lockList) Run(in *invocation) error {
	locks, err := allPages(func(after string) ([]admin.Lock, string, error) {
		reply, err := call(in, (*admin.Client).ListLocks, &admin.ListLocksRequest{After: after, Limit: pageSize})
		if err != nil {
			return nil, "", err
		}
		return reply.ListLocksResult.Lock, reply.ListLocksResult.Next, nil
	})
	if err != nil {
		return err
	}
	printList(in.out, locks, newLockView, "No lock is in force.")
	return nil
}

type lockLift struct {
	ID string `arg:"" help:"A lock's ID, from lock list, or an address."`
}

func (c *lockLift) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).LiftLock, &admin.LiftLockRequest{ID: c.ID})
	if err != nil {
		return err
	}
	in.out.result(map[string]int32{"lifted": reply.LiftLockResult})
	in.out.line("Locks lifted: %d.", reply.LiftLockResult)
	return nil
}
