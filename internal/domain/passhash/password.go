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
	"golang.org/x/text/unicode/norm"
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

// Cost is the work that one hash takes.
type Cost struct{ MemoryKiB, Passes uint32 }

// DefaultCost is the cost of every hash that the hub makes.
func DefaultCost() Cost { return Cost{MemoryKiB: 19 * 1024, Passes: 2} }

// A Hasher runs one hash for each processor at most, which bounds its memory.
type Hasher struct {
	cost    Cost
	workers chan struct{}
	burst   burst
}

// NewHasher returns a Hasher that makes hashes of the given cost.
func NewHasher(cost Cost) *Hasher {
	return &Hasher{cost: cost, workers: make(chan struct{}, runtime.GOMAXPROCS(0))}
}

// Hash returns the password's hash in PHC string form.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // It never fails.
	sum, err := h.derive(ctx, password, salt, h.cost)
	if err != nil {
		return "", err
	}
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf(phcFormat, h.cost.MemoryKiB, h.cost.Passes, encode(salt)+"$"+encode(sum)), nil
}

// Matches reports whether the password has the hash. An empty hash matches
// nothing, after the same work, so that unknown users take as long as known ones.
func (h *Hasher) Matches(ctx context.Context, password, hash string) (bool, error) {
	if hash == "" {
		_, err := h.Hash(ctx, password)
		return false, err
	}
	if IsImported(hash) {
		return h.matchesImported(ctx, password, hash)
	}
	cost, salt, want, err := parse(hash)
	if err != nil {
		return false, err
	}
	got, err := h.derive(ctx, password, salt, cost)
	if err != nil {
		return false, err
	}
	return subtle.ConstantTimeCompare(got, want) == 1, nil
}

func (h *Hasher) derive(ctx context.Context, password string, salt []byte, cost Cost) (sum []byte, err error) {
	err = h.withWorker(ctx, func() {
		allBusy := len(h.workers) == cap(h.workers)
		h.burst.extend(cost, allBusy)
		sum = argon2.IDKey([]byte(norm.NFKC.String(password)), salt, cost.Passes, cost.MemoryKiB, 1, hashBytes)
	})
	return sum, err
}

// withWorker runs the job as soon as a worker is free, unless ctx ends first.
func (h *Hasher) withWorker(ctx context.Context, job func()) error {
	select {
	case h.workers <- struct{}{}:
		defer func() { <-h.workers }()
		job()
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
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
