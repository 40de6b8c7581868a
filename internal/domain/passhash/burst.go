package passhash

import (
	"runtime/debug"
	"sync"
	"time"
)

// A burst is a stretch of time in which passwords are being hashed. Each hash leaves all its memory
// as garbage, which would start a collection every time and stay resident long after.
type burst struct {
	mu sync.Mutex
	// ballast is never read. It makes the collector wait for several hashes' garbage.
	ballast []byte
	timer   *time.Timer
}

// burstGap is the time without a hash after which a burst is over.
const burstGap = 3 * time.Second

// extend notes that a hash begins. A hash of less than a mebibyte leaves too little garbage to matter.
func (b *burst) extend(cost Cost, allBusy bool) {
	if cost.MemoryKiB < 1024 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if allBusy && b.ballast == nil {
		b.ballast = make([]byte, 4*1024*int(DefaultCost().MemoryKiB))
	}
	if b.timer == nil {
		b.timer = time.AfterFunc(burstGap, b.end)
	}
	b.timer.Reset(burstGap)
}

// end gives the memory of the burst back to the system.
func (b *burst) end() {
	b.mu.Lock()
	b.ballast = nil
	b.mu.Unlock()
	debug.FreeOSMemory()
}
