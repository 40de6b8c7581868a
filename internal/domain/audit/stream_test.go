package audit

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/store"
)

// A recorder is a Collector and its one Connection.
type recorder struct {
	down error
	// deaf means that what is sent is lost, as it is just before a break shows.
	deaf, confirms, plain bool
	got                   []*Entry
}

func (*recorder) String() string                                { return "tcp://collector:514" }
func (r *recorder) InTheClear() bool                            { return r.plain }
func (r *recorder) Connect(context.Context) (Connection, error) { return r, r.down }
func (r *recorder) Err() error                                  { return r.down }
func (r *recorder) Close() bool                                 { return r.confirms }

func (r *recorder) Send(batch []*Entry) error {
	if !r.deaf {
		r.got = append(r.got, batch...)
	}
	return nil
}

// take returns the numbers that have come since the last call. A notice has the number 0.
func (r *recorder) take() []uint64 {
	numbers := numbersOf(r.got)
	r.got = nil
	return numbers
}

type streamFixture struct {
	*recorder
	t      *testing.T
	log    *Log
	now    *time.Time
	stream *stream
}

func newStreamFixture(t *testing.T) *streamFixture {
	l, now := newLog(t)
	f := &streamFixture{recorder: new(recorder), t: t, log: l, now: now}
	l.Collector = f.recorder
	f.restart()
	return f
}

// restart forgets all that the store does not hold, as a crash does.
func (f *streamFixture) restart() {
	var err error
	f.stream, err = f.log.newStream(f.log.Now)
	require.NoError(f.t, err)
}

func (f *streamFixture) stepAfter(wait time.Duration) {
	*f.now = f.now.Add(wait)
	require.NoError(f.t, f.stream.step(f.t.Context()))
}

func TestEachEntryIsSentOnceWhileAllIsWell(t *testing.T) {
	f := newStreamFixture(t)
	f.stepAfter(0)
	require.Equal(t, []uint64{0, 1}, f.take())
	fill(t, f.log, 2*perSend)
	f.stepAfter(0)
	f.stepAfter(time.Hour)
	assert.Len(t, f.take(), 2*perSend-1)
	assert.Empty(t, findings(t, f.log))
}

func TestWhatWasWrittenJustBeforeABreakIsSentAgain(t *testing.T) {
	f := newStreamFixture(t)
	f.stepAfter(0)
	f.stepAfter(SettleTime)
	f.take()
	f.deaf = true
	fill(t, f.log, 2)
	f.stepAfter(0)
	f.down = errors.New("reset")
	fill(t, f.log, 3)
	f.stepAfter(SettleTime)
	assert.Equal(t, []string{"audit.syslog_down"}, findings(t, f.log))

	f.down = nil
	f.deaf = false
	f.stepAfter(retryTime)
	assert.Equal(t, []uint64{0, 2, 3}, f.take())
	f.stepAfter(retryTime)
	assert.Empty(t, findings(t, f.log))
}

func TestAfterACrashTheStreamGoesOnFromWhatHadSettled(t *testing.T) {
	f := newStreamFixture(t)
	f.stepAfter(0)
	fill(t, f.log, 2)
	f.stepAfter(SettleTime)
	f.take()
	f.restart()
	f.stepAfter(0)
	assert.Contains(t, f.got[0].Detail, "the log ends at entry 2")
	assert.Equal(t, []uint64{0, 2}, f.take())
}

func TestOnlyAConfirmedStopSparesTheRepeats(t *testing.T) {
	f := newStreamFixture(t)
	for _, confirms := range []bool{false, true} {
		f.stepAfter(0)
		require.Equal(t, []uint64{0, 1}, f.take())
		f.confirms = confirms
		require.NoError(t, f.stream.stop())
		f.restart()
	}
	f.stepAfter(0)
	assert.Equal(t, []uint64{0}, f.take())
}

func TestAnUnsentEntryIsNotPrunedEarly(t *testing.T) {
	f := newStreamFixture(t)
	set(t, f.log, "audit.max_entries", "10000")
	repeat(t, f.log, By(actor.Local(), "user.add", "", ""), 10_002)
	require.NoError(t, f.log.Sweep())
	require.Equal(t, uint64(1), verify(t, f.log).First)
	require.Contains(t, findings(t, f.log), "audit.full")

	f.stepAfter(0)
	f.stepAfter(SettleTime)
	require.NoError(t, f.log.Sweep())
	assert.Greater(t, verify(t, f.log).First, uint64(1))
}

func TestTheCollectorIsToldOfEntriesThatAgedOutUnsent(t *testing.T) {
	f := newStreamFixture(t)
	f.down = errors.New("refused")
	f.stepAfter(0)
	*f.now = f.now.AddDate(2, 0, 0)
	fill(t, f.log, 2)
	require.NoError(t, f.log.Sweep())
	f.down = nil
	f.restart()
	f.stepAfter(0)
	require.Equal(t, "entries 1 to 1 were pruned before they could be sent", f.got[1].Detail)
	assert.Equal(t, []uint64{0, 0, 2}, f.take())
}

func TestTheDoctorNamesALogThatIsNotStreamedSafely(t *testing.T) {
	l, _ := newLog(t)
	assert.Equal(t, []string{"audit.no_syslog"}, findings(t, l))
	l.Collector = &recorder{plain: true}
	assert.Equal(t, []string{"audit.syslog_plain"}, findings(t, l))
	_, err := l.State(actor.Actor{Login: "guest"})
	assert.Error(t, err)
}

func TestTheStreamGoesOnPastAnEntryThatWasRemoved(t *testing.T) {
	f := newStreamFixture(t)
	fill(t, f.log, 5)
	change(t, f.log, removeEntry(2))
	f.stepAfter(0)
	assert.Contains(t, f.got[3].Detail, `entry 3 cannot be checked without the one before it; it now reads {"number":3`)
	assert.Equal(t, []uint64{0, 1, 0, 0, 4, 5}, f.take())
}

func TestRemovingTheHeadDoesNotSilenceTheStream(t *testing.T) {
	f := newStreamFixture(t)
	fill(t, f.log, 5)
	f.stepAfter(0)
	f.take()
	change(t, f.log, func(tx *store.Tx) { heads.Delete(tx, headKey) })
	fill(t, f.log, 2)
	f.stepAfter(0)
	f.stepAfter(0)
	assert.Equal(t, []uint64{0, 1, 2}, f.take())
}

func TestTheDoctorAdvisesNoLessThanTheDefaultLimit(t *testing.T) {
	f := newStreamFixture(t)
	set(t, f.log, "audit.max_entries", "10000")
	fill(t, f.log, 10_001)
	found, err := f.log.Examine(t.Context())
	require.NoError(t, err)
	assert.Contains(t, found[0].Advice, "audit.max_entries=2000000")
}
