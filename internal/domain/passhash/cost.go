package passhash

import (
	"github.com/signhub/signhub/internal/domain/policy"
)

// Cost is the work that one hash takes.
type Cost struct{ MemoryKiB, Passes uint32 }

// DefaultCost is the least that the policy allows.
func DefaultCost() Cost {
	return Cost{MemoryKiB: policy.MinHashMemoryMiB * 1024, Passes: policy.MinHashPasses}
}

// CostIn returns the cost that the policy asks of new hashes.
func CostIn(rules policy.Password) Cost {
	//nolint:gosec // The policy bounds both.
	return Cost{MemoryKiB: uint32(rules.HashMemoryMiB) * 1024, Passes: uint32(rules.HashPasses)}
}

// CostOf returns the cost of one of the hub's own hashes. That of any other text is zero.
func CostOf(hash string) Cost {
	cost, _, _, _ := parse(hash)
	return cost
}

// Work is how many blocks a hash fills, to which its time is close to proportional.
func (c Cost) Work() uint64 { return uint64(c.MemoryKiB) * uint64(c.Passes) }

func dearer(a, b Cost) Cost {
	if b.Work() > a.Work() {
		return b
	}
	return a
}

// after returns what is left of a cost once another has been spent. It is zero if nothing is.
func (c Cost) after(spent Cost) Cost {
	if spent.Work() >= c.Work() {
		return Cost{}
	}
	left := (c.Work() - spent.Work()) / uint64(c.Passes)
	return Cost{MemoryKiB: uint32(left), Passes: c.Passes} //nolint:gosec // It is no more than c.MemoryKiB.
}

// A Pace makes every refusal take the same time, whatever the cost of the user's own hash.
type Pace struct {
	// Dearest is the highest cost of any user's hash.
	Dearest Cost
	// EvenIfRight is for a user who is refused whatever their password.
	EvenIfRight bool
}
