// Package passhash hashes and checks passwords with Argon2id, a few at a time.
package passhash

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/policy"
)

// MaxBytes is the longest password that is hashed.
const MaxBytes = 1024

const (
	saltBytes = 16
	hashBytes = 32
)

// phcFormat holds the memory, the passes, and then the salt and the hash with a dollar sign between.
const phcFormat = "$argon2id$v=19$m=%d,t=%d,p=1$%s"

var errMalformed = errors.New("a stored password hash is malformed")

// A Hasher runs one hash for each processor at most, and fewer if they are large, which bounds its memory.
type Hasher struct {
	cost    func() Cost
	workers chan struct{}
	// memory counts kibibytes, up to budget.
	memory *semaphore.Weighted
	budget int64
	burst  burst
	// argon2id is replaced in tests that count the work.
	argon2id func(password string, salt []byte, cost Cost) []byte
}

// NewHasher returns a Hasher that asks for the cost of each hash that it makes.
func NewHasher(cost func() Cost) *Hasher {
	workers := runtime.GOMAXPROCS(0)
	budget := max(int64(workers)*int64(DefaultCost().MemoryKiB), policy.MaxHashMemoryMiB*1024)
	return &Hasher{
		cost:     cost,
		workers:  make(chan struct{}, workers),
		memory:   semaphore.NewWeighted(budget),
		budget:   budget,
		argon2id: argon2id,
	}
}

// Hash returns the password's hash in PHC string form.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	cost := h.cost()
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // It never fails.
	var sum []byte
	err := h.withWorker(ctx, cost.MemoryKiB, func() { sum = h.derive(password, salt, cost) })
	if err != nil {
		return "", err
	}
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf(phcFormat, cost.MemoryKiB, cost.Passes, encode(salt)+"$"+encode(sum)), nil
}

// IsOutdated reports whether a hash should be made again, once its password is known.
func (h *Hasher) IsOutdated(hash string) bool { return hash != "" && CostOf(hash) != h.cost() }

// Matches reports whether the password has the hash. An empty hash matches nothing.
func (h *Hasher) Matches(ctx context.Context, password, hash string) (bool, error) {
	return h.MatchesAt(ctx, password, hash, Pace{})
}

// MatchesAt is Matches for a sign-in. A refusal takes the work of a new hash or of the dearest, whichever is more,
// so that its time shows neither that a name is unknown nor that a hash is old.
func (h *Hasher) MatchesAt(ctx context.Context, password, hash string, pace Pace) (matched bool, err error) {
	matches, own, err := h.matcherOf(hash)
	if err != nil {
		return false, err
	}
	full := dearer(h.cost(), pace.Dearest)
	// Both parts share one turn, since a second wait in the queue would show too.
	err = h.withWorker(ctx, max(own.MemoryKiB, full.MemoryKiB), func() {
		matched = matches(password)
		rest := full.after(own)
		if rest.MemoryKiB > 0 && (!matched || pace.EvenIfRight) {
			h.derive(password, make([]byte, saltBytes), rest)
		}
	})
	return matched, err
}

// matcherOf also returns the matcher's cost, which is zero unless the hash is the hub's own.
func (h *Hasher) matcherOf(hash string) (matcher, Cost, error) {
	if hash == "" {
		return func(string) bool { return false }, Cost{}, nil
	}
	if IsImported(hash) {
		matches, err := parseImported(hash)
		if err != nil {
			return nil, Cost{}, errMalformed
		}
		return func(password string) bool { return matches(password) && password != "" }, Cost{}, nil
	}
	cost, salt, want, err := parse(hash)
	if err != nil {
		return nil, Cost{}, err
	}
	matches := func(password string) bool {
		return subtle.ConstantTimeCompare(h.derive(password, salt, cost), want) == 1
	}
	return matches, cost, nil
}

// derive must be called by a worker.
func (h *Hasher) derive(password string, salt []byte, cost Cost) []byte {
	allBusy := len(h.workers) == cap(h.workers)
	h.burst.extend(cost, allBusy)
	return h.argon2id(password, salt, cost)
}

func argon2id(password string, salt []byte, cost Cost) []byte {
	return argon2.IDKey([]byte(norm.NFKC.String(password)), salt, cost.Passes, cost.MemoryKiB, 1, hashBytes)
}

// withWorker runs the job as soon as a worker and the memory are free, unless ctx ends first.
func (h *Hasher) withWorker(ctx context.Context, memoryKiB uint32, job func()) error {
	select {
	case h.workers <- struct{}{}:
		defer func() { <-h.workers }()
	case <-ctx.Done():
		return ctx.Err()
	}
	share := min(int64(memoryKiB), h.budget)
	if err := h.memory.Acquire(ctx, share); err != nil {
		return err
	}
	defer h.memory.Release(share)
	job()
	return nil
}

func parse(hash string) (cost Cost, salt, sum []byte, err error) {
	var rest string
	_, err = fmt.Sscanf(hash, phcFormat, &cost.MemoryKiB, &cost.Passes, &rest)
	if err != nil || cost.Passes == 0 {
		return Cost{}, nil, nil, errMalformed
	}
	saltText, sumText, _ := strings.Cut(rest, "$")
	salt, err = base64.RawStdEncoding.DecodeString(saltText)
	if err != nil {
		return Cost{}, nil, nil, errMalformed
	}
	sum, err = base64.RawStdEncoding.DecodeString(sumText)
	if err != nil || len(sum) != hashBytes {
		return Cost{}, nil, nil, errMalformed
	}
	return cost, salt, sum, nil
}
