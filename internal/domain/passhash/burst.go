package passhash

import (
	"runtime/debug"
	"sync"
	"time"
)

// A spell is a stretch of time in which passwords are being hashed. Each hash leaves all its memory
// as garbage, which would start a collection every time and stay resident long after.
type spell struct {
	mu sync.Mutex
	// ballast is never read. It makes the collector wait for several hashes' garbage.
	ballast []byte
	timer   *time.Timer
}

const spellGap = 3 * time.Second

func (s *spell) extend(cost Cost, busy bool) {
	if cost.MemoryKiB < 1024 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if busy && s.ballast == nil {
		s.ballast = make([]byte, 4*1024*int(DefaultCost().MemoryKiB))
	}
	if s.timer == nil {
		s.timer = time.AfterFunc(spellGap, s.end)
	}
	s.timer.Reset(spellGap)
}

func (s *spell) end() {
	s.mu.Lock()
	s.ballast = nil
	s.mu.Unlock()
	debug.FreeOSMemory()
}
