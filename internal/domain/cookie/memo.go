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

// An opened is one cookie that a Memo remembers.
type opened struct {
	fingerprint [sha256.Size]byte
	sid         uuid.UUID
	expiry      int64
}

// SID reports whether the Sealer would open the cookie, and returns its SID if so.
func (m *Memo) SID(s Sealer, text, purpose string, from origin.Origin) (sid uuid.UUID, ok bool) {
	fingerprint := s.fingerprint(text, purpose, from)
	slot := &m.slots[binary.BigEndian.Uint16(fingerprint[:])]
	known := slot.Load()
	if known != nil && subtle.ConstantTimeCompare(known.fingerprint[:], fingerprint[:]) == 1 {
		return known.sid, s.Now().Unix() < known.expiry
	}
	c, err := s.Open(text, purpose, from)
	if err != nil {
		return uuid.Nil, false
	}
	slot.Store(&opened{fingerprint, c.SID, c.Expiry.Unix()})
	return c.SID, true
}

// fingerprint hashes a cookie with its purpose and its client. The current site key is in the hash too,
// so that after a rotation every cookie is opened afresh.
func (s Sealer) fingerprint(text, purpose string, from origin.Origin) [sha256.Size]byte {
	site := s.Keys.Current().Site
	input := make([]byte, 0, 384)
	input = append(input, site[:]...)
	input = binary.BigEndian.AppendUint64(input, origin.Program(from.UserAgent))
	input = origin.Network(from.IP, s.Policy.Current().BindIP).AppendTo(input)
	input = append(input, 0)
	input = append(input, purpose...)
	input = append(input, 0)
	input = append(input, text...)
	return sha256.Sum256(input)
}
