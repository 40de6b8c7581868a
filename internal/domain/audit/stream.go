package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/signhub/signhub/store"
)

const (
	// streamInterval is how often the log is looked at for new entries.
	streamInterval = 200 * time.Millisecond
	// SettleTime is how long a connection must outlast an entry before the entry counts as delivered. Syslog
	// acknowledges nothing, so a Connection must notice within this time that what it wrote is not arriving.
	SettleTime = 30 * time.Second
	// retryTime is the wait after a failure. A connection that has lasted as long ends the outage.
	retryTime = time.Second
	// saveInterval keeps the cursor from costing a commit for each entry.
	saveInterval = 5 * time.Second
	perSend      = 500
)

// A Collector is another system that keeps a copy of the log. Its String is its address.
type Collector interface {
	fmt.Stringer
	Connect(context.Context) (Connection, error)
	// InTheClear reports whether entries leave this machine without encryption.
	InTheClear() bool
}

// A Connection carries entries to a Collector.
type Connection interface {
	Send([]*Entry) error
	// Err returns an error once the connection is known to be broken.
	Err() error
	// Close reports whether the collector showed that it had read everything.
	Close() (delivered bool)
}

// A cursor is how far the collector has got. It is stored, so another node or a later process goes on from there.
type cursor struct {
	Sent        uint64    `json:"sent"`
	Outage      string    `json:"outage,omitempty"`
	OutageSince time.Time `json:"outage_since,omitzero"`
}

const cursorKey = "syslog"

var cursors = store.Declare("audit_cursor", func(*cursor) string { return cursorKey })

// cursorOf begins a new stream at the oldest entry that is kept.
func cursorOf(tx *store.Tx, h *head) cursor {
	c := cursors.Get(tx, cursorKey)
	if c == nil {
		return cursor{Sent: h.Pruned}
	}
	c.Sent = min(c.Sent, h.Last)
	return *c
}

// sentUpTo returns the last entry that no collector is waiting for.
func (l *Log) sentUpTo(tx *store.Tx, h *head) uint64 {
	if l.Collector == nil {
		return h.Last
	}
	return cursorOf(tx, h).Sent
}

// A mark says that the entries up to a number had been written to the connection by a time.
type mark struct {
	number uint64
	at     time.Time
}

// A stream sends the log to its Collector. After any break it sends again whatever had not settled.
type stream struct {
	*Log
	// clock measures waits, and is the machine's even when the hub's own is not.
	clock func() time.Time

	connection Connection
	// changed is when the connection was made or lost.
	changed   time.Time
	written   uint64
	unsettled []mark
	// toldDamage is the damage to the whole chain that this connection has been told of.
	toldDamage string
	// cursor is ahead of saved, which the store was given at savedAt.
	cursor, saved cursor
	savedAt       time.Time
}

// Stream sends entries to the Collector until ctx ends or the store fails. Only one node may run it at a time.
func (l *Log) Stream(ctx context.Context) error {
	s, err := l.newStream(time.Now)
	if err != nil {
		return err
	}
	tick := time.Tick(streamInterval)
	for err == nil && ctx.Err() == nil {
		err = s.step(ctx)
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
	return errors.Join(err, s.stop())
}

func (l *Log) newStream(clock func() time.Time) (*stream, error) {
	s := &stream{Log: l, clock: clock}
	err := l.DB.View(func(tx *store.Tx) error {
		s.cursor = cursorOf(tx, l.head(tx))
		return nil
	})
	s.saved = s.cursor
	return s, err
}

// step sends what is new. Its error is the store's: the collector's go into the cursor.
func (s *stream) step(ctx context.Context) error {
	if s.connection == nil && s.clock().Sub(s.changed) >= retryTime {
		if err := s.connect(ctx); err != nil {
			return err
		}
	}
	for s.connection != nil && ctx.Err() == nil {
		s.settle()
		more, err := s.sendBatch()
		if err != nil {
			return err
		}
		if !more {
			break
		}
	}
	if s.cursor.Outage == s.saved.Outage && s.clock().Sub(s.savedAt) < saveInterval {
		return nil
	}
	return s.saveCursor()
}

// connect begins with a notice of where the log ends. A collector that has seen a later
// entry learns from it that the store was put back to an earlier copy.
func (s *stream) connect(ctx context.Context) error {
	var h *head
	err := s.DB.View(func(tx *store.Tx) error {
		h = s.head(tx)
		return nil
	})
	if err != nil {
		return err
	}
	connection, err := s.Collector.Connect(ctx)
	if err != nil {
		if ctx.Err() == nil {
			s.fail(err)
		}
		return nil
	}
	s.connection = connection
	s.changed = s.clock()
	s.written = s.cursor.Sent
	s.toldDamage = ""
	detail := fmt.Sprintf("sending from entry %d; the log ends at entry %d", s.written+1, h.Last)
	s.send([]*Entry{{At: s.now(), Event: "syslog.start", Detail: detail, MAC: h.LastMAC}})
	return nil
}

// sendBatch reports whether there may be more to send.
func (s *stream) sendBatch() (more bool, err error) {
	if s.connection == nil {
		return false, nil
	}
	var batch []*Entry
	var pruned, end uint64
	var damage string
	err = s.DB.View(func(tx *store.Tx) error {
		h := s.head(tx)
		pruned = h.Pruned
		damage = h.Damage
		if h.Last < s.written {
			// The head was removed or put back, so numbers are being given out again.
			s.written = pruned
			s.cursor.Sent = pruned
			s.unsettled = nil
			damage = cmp.Or(damage, "the log has become shorter")
		}
		start := max(s.written, pruned)
		end = min(h.Last, start+perSend)
		batch = s.checked(tx, h, start, end)
		return nil
	})
	if err != nil {
		return false, err
	}
	if damage != "" && damage != s.toldDamage {
		if !s.send([]*Entry{s.gap(damage)}) {
			return false, nil
		}
		s.toldDamage = damage
	}
	if end <= s.written {
		return false, nil
	}
	if pruned > s.written {
		detail := fmt.Sprintf("entries %d to %d were pruned before they could be sent", s.written+1, pruned)
		batch = append([]*Entry{s.gap(detail)}, batch...)
	}
	if !s.send(batch) {
		return false, nil
	}
	s.written = end
	s.unsettled = append(s.unsettled, mark{number: end, at: s.clock()})
	return true, nil
}

// checked returns the entries after start and up to end, with a notice in place of each that may be forged.
func (s *stream) checked(tx *store.Tx, h *head, start, end uint64) (batch []*Entry) {
	if start >= end {
		return nil
	}
	previous := macOf(tx, h, start)
	for number := start + 1; number <= end; number++ {
		e := entries.Get(tx, entryKey(number))
		mac, problem := s.check(e, number, previous)
		if problem != "" {
			s.damage.CompareAndSwap(nil, &problem)
			e = s.gap(describeDoubt(e, number, previous, problem))
		}
		batch = append(batch, e)
		previous = mac
	}
	return batch
}

// describeDoubt quotes the entry, which may be genuine if only the one before it was tampered with.
func describeDoubt(e *Entry, number uint64, previous []byte, problem string) string {
	if e == nil {
		return problem
	}
	if previous == nil && number > 1 {
		problem = fmt.Sprintf("entry %d cannot be checked without the one before it", number)
	}
	text, _ := json.Marshal(e) // An Entry always marshals.
	return storable(fmt.Sprintf("%s; it now reads %s", problem, text))
}

func (s *stream) gap(detail string) *Entry {
	s.Logger.Error("syslog has missed audit entries", "detail", detail)
	return &Entry{At: s.now(), Event: "syslog.gap", Detail: detail}
}

func (s *stream) send(batch []*Entry) bool {
	err := s.connection.Send(batch)
	if err != nil {
		s.fail(err)
	}
	return err == nil
}

// settle moves the cursor past what a connection that is still good was given long enough ago.
func (s *stream) settle() {
	now := s.clock()
	if err := s.connection.Err(); err != nil {
		s.fail(err)
		return
	}
	for len(s.unsettled) > 0 && now.Sub(s.unsettled[0].at) >= SettleTime {
		s.cursor.Sent = s.unsettled[0].number
		s.unsettled = s.unsettled[1:]
	}
	if s.cursor.Outage != "" && now.Sub(s.changed) >= retryTime {
		s.Logger.Info("the syslog collector takes audit entries again", "collector", s.Collector.String())
		s.cursor.Outage = ""
		s.cursor.OutageSince = time.Time{}
	}
}

// fail logs only the start of an outage.
func (s *stream) fail(cause error) {
	if s.connection != nil {
		s.connection.Close()
	}
	s.connection = nil
	s.unsettled = nil
	s.changed = s.clock()
	if s.cursor.Outage == "" {
		s.Logger.Error("the syslog collector is out of reach; audit entries wait in the store",
			"collector", s.Collector.String(), "error", cause)
		s.cursor.OutageSince = s.now()
	} else if s.clock().Sub(s.savedAt) < time.Minute {
		// The text can differ at each try, by a port's number, and each change costs a commit.
		return
	}
	s.cursor.Outage = storable(cause.Error())
}

// stop spares the next start from repeating entries, if the collector confirms them.
func (s *stream) stop() error {
	if s.connection != nil && s.connection.Close() {
		s.cursor.Sent = s.written
	}
	return s.saveCursor()
}

func (s *stream) saveCursor() error {
	if s.cursor == s.saved {
		return nil
	}
	err := s.DB.Update(func(tx *store.Tx) error {
		cursors.Put(tx, &s.cursor)
		return nil
	})
	if err != nil {
		return err
	}
	s.saved = s.cursor
	s.savedAt = s.clock()
	return nil
}
