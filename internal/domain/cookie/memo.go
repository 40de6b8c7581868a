package cookie

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/origin"
)

// A Memo remembers the cookies that have opened, for a door that sees the same ones on every request.
// It holds only hashes. The zero Memo is ready, and safe for concurrent use.
type Memo struct {
	slots [1 << 16]atomic.Pointer[opened]
}

type opened struct {
	sum    [sha256.Size]byte
	sid    uuid.UUID
	expiry int64
}

// SID returns that of a cookie which the Sealer opens.
func (m *Memo) SID(s Sealer, text, purpose string, from origin.Origin) (sid uuid.UUID, ok bool) {
	// The key is in the hash, so a rotation has every cookie opened afresh.
	keys := s.Keys.Current()
	input := append(make([]byte, 0, 384), keys.Site[:]...)
	input = binary.BigEndian.AppendUint64(input, origin.Program(from.UserAgent))
	input = origin.Network(from.IP, s.Policy.Current().BindIP).AppendTo(input)
	sum := sha256.Sum256(append(append(append(append(input, 0), purpose...), 0), text...))
	slot := &m.slots[binary.BigEndian.Uint16(sum[:])]
	if known := slot.Load(); known != nil && subtle.ConstantTimeCompare(known.sum[:], sum[:]) == 1 {
		return known.sid, s.Now().Unix() < known.expiry
	}
	c, err := s.Open(text, purpose, from)
	if err != nil {
		return sid, false
	}
	slot.Store(&opened{sum, c.SID, c.Expiry.Unix()})
	return c.SID, true
}
