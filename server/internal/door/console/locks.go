package console

import (
	"cmp"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/throttle"
)

var lockEffects = map[throttle.Kind]string{
	throttle.PairLock:    "Refused from one place",
	throttle.AccountLock: "Refused from new places",
	throttle.AddressLock: "Address slowed",
	throttle.CodeLock:    "Authenticator locked",
}

func locks(p *page) {
	p.Title = "Locks"
	p.action("lift", func(id string) error {
		return errorOf(p.Admin.LiftLock(p.ctx, &admin.LiftLockRequest{ID: id}))
	})
	reply, err := p.Admin.ListLocks(p.ctx, &admin.ListLocksRequest{After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("Locks in force", "None.", "Effect", "User", "Address", "At", "Failures", "Until", "")
	for _, lock := range reply.ListLocksResult.Lock {
		t.row(
			text(lockEffects[throttle.Kind(lock.Kind)]),
			lockedUser(lock),
			text(lock.Address),
			text(cmp.Or(lock.App, "the hub")),
			text(strconv.Itoa(int(lock.Failures))),
			instant(lock.Until),
			p.button(actor.UserAdmin, "Lift", "lift", lock.ID),
		)
	}
	t.Next = p.with("after", reply.ListLocksResult.Next)
}

func lockedUser(lock admin.Lock) cell {
	switch {
	case lock.Login != "":
		return userCell(lock.Login)
	case throttle.Kind(lock.Kind) == throttle.AddressLock:
		return text("anyone")
	}
	return text("a name that nobody has")
}
