package session

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/store"
)

// Time in which the hub could not hear polls does not count against the cache timeout. That is when no node
// was running, or its process was paused, or it had lost its database.

const (
	// shortestPause is more than a busy machine keeps a goroutine waiting.
	shortestPause = 2 * time.Second
	// maxOutages bounds the work of a poll. Forgetting an outage can only shorten a session.
	maxOutages = 16
	uptimeKey  = "hub"
)

type outage struct {
	From Instant `json:"from"`
	To   Instant `json:"to"`
}

// outages are in order, and do not overlap.
type outages []outage

// with returns a new list that also covers the others.
func (known outages) with(others ...outage) outages {
	all := slices.Concat(known, others)
	slices.SortFunc(all, func(a, b outage) int { return cmp.Compare(a.From, b.From) })
	var merged outages
	for _, next := range all {
		last := len(merged) - 1
		if last >= 0 && next.From <= merged[last].To {
			merged[last].To = max(merged[last].To, next.To)
		} else if next.From < next.To {
			merged = append(merged, next)
		}
	}
	return merged[max(0, len(merged)-maxOutages):]
}

// after returns when the hub will have listened for that long since a poll.
func (known outages) after(poll Instant, span time.Duration) Instant {
	deadline := poll.add(span)
	for _, o := range known {
		if o.To > poll && o.From < deadline {
			deadline += o.To - max(o.From, poll)
		}
	}
	return deadline
}

// An uptime is what the nodes tell each other, and their next start, of when polls were heard.
type uptime struct {
	Until   Instant `json:"until"`
	Outages outages `json:"outages,omitempty"`
}

var uptimes = store.Declare("uptime", func(*uptime) string { return uptimeKey })

// A hearing is what this node knows of when polls were heard.
type hearing struct {
	outages outages
	// stored is the Until in the store.
	stored Instant
	// last is this node's latest call of Listen, and lastByMachine is the same moment by the machine's clock.
	last, lastByMachine Instant
}

// A listener lets polls read the hearing without a lock.
type listener struct {
	mu      sync.Mutex
	current atomic.Pointer[hearing]
	// saved is when this node last wrote the uptime.
	saved atomic.Int64
}

func (l *listener) change(fn func(*hearing)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	changed := *l.current.Load()
	fn(&changed)
	l.current.Store(&changed)
}

// openUptime loads the outages, and adds the one that ends with this start.
func (c *Cache) openUptime() error {
	err := uptimes.Mirror(c.cfg.DB, func(_ string, record *uptime) error {
		if record != nil {
			c.listener.change(func(h *hearing) {
				h.stored = record.Until
				h.outages = h.outages.with(record.Outages...)
			})
		}
		return nil
	})
	if err != nil {
		return err
	}
	c.listener.change(func(h *hearing) {
		if h.stored != 0 {
			h.outages = c.withPresentOutage(h)
		}
	})
	return nil
}

// outages includes one that Listen has not noted yet, since a poll may be the first to wake after a pause.
func (c *Cache) outages() outages { return c.outagesIn(c.listener.current.Load()) }

func (c *Cache) outagesIn(h *hearing) outages {
	if h.last == 0 || instant(c.cfg.MachineNow()) < h.lastByMachine.add(shortestPause) {
		return h.outages
	}
	return c.withPresentOutage(h)
}

// withPresentOutage adds the time since any node last listened.
func (c *Cache) withPresentOutage(h *hearing) outages {
	now := c.now()
	otherIsListening := c.cfg.DB.Shared() && h.stored > h.last && now < h.stored.add(2*c.uptimeInterval()+time.Second)
	if otherIsListening {
		return h.outages
	}
	return h.outages.with(outage{From: max(h.last, h.stored), To: now})
}

// Listen notes that this node can hear polls. It must be called every SaveInterval, by a goroutine that
// waits for nothing else.
func (c *Cache) Listen() {
	if c.cfg.DB.Fresh() != nil {
		return
	}
	c.listener.change(func(h *hearing) {
		now := c.now()
		nowByMachine := instant(c.cfg.MachineNow())
		h.outages = c.outagesIn(h)
		h.last = now
		h.lastByMachine = nowByMachine
	})
}

// uptimeInterval is the most by which an outage after a crash is taken to be too long.
func (c *Cache) uptimeInterval() time.Duration {
	round := time.Duration(c.round.Load()) * time.Millisecond
	return min(max(round, time.Second/2), 5*time.Second)
}

// SaveDueUptime is SaveUptime if that has not been called for a while.
func (c *Cache) SaveDueUptime() error {
	saved := Instant(c.listener.saved.Load())
	if now := c.now(); now >= saved && now < saved.add(c.uptimeInterval()) {
		return nil
	}
	return c.SaveUptime()
}

// SaveUptime writes how long this node has listened, unless there is no session that it could matter to.
func (c *Cache) SaveUptime() error {
	c.listener.saved.Store(int64(c.now()))
	if c.isEmpty() {
		return nil
	}
	c.Listen()
	return c.cfg.DB.Update(func(tx *store.Tx) error {
		h := c.listener.current.Load()
		uptimes.Put(tx, &uptime{Until: max(h.stored, h.last), Outages: h.outages})
		return nil
	})
}

func (c *Cache) isEmpty() bool {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.RLock()
		count := len(s.sessions)
		s.mu.RUnlock()
		if count > 0 {
			return false
		}
	}
	return true
}
