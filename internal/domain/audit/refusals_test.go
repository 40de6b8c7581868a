package audit

import (
	"errors"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// strictLog lists three refusals of each caller in an hour.
func strictLog(t *testing.T) (*Log, *time.Time) {
	l, now := newLog(t)
	set(t, l, "audit.failures_per_hour", "3")
	return l, now
}

func refuse(t *testing.T, l *Log, e Entry, count int) {
	e.Event = SignInFailure
	for range count {
		require.NoError(t, l.NoteRefusal(e))
	}
}

func listed(t *testing.T, l *Log, text string) int {
	return len(search(t, l, Query{Event: SignInFailure, Text: text}))
}

func TestOneCallersNoiseHidesNobodyElses(t *testing.T) {
	l, _ := strictLog(t)
	address := netip.MustParseAddr("192.0.2.1")
	claimed := address
	for range 50 {
		refuse(t, l, Entry{Relay: "noisy", IP: claimed, Detail: "junk"}, 1)
		claimed = claimed.Next()
	}
	refuse(t, l, Entry{Relay: "hr", IP: address, Detail: "by hr"}, 5)
	refuse(t, l, Entry{IP: address, App: "noisy", Detail: "by address"}, 5)
	refuse(t, l, Entry{IP: address, ActorID: "u1", Detail: "by user"}, 5)
	for _, text := range []string{"by hr", "by address", "by user"} {
		assert.Equal(t, 3, listed(t, l, text), text)
	}
	assert.Equal(t, 6, listed(t, l, "junk"), "invented addresses get one more allowance between them")
}

func TestOneStrangersNoiseThroughAnApplicationDoesNotHideAnothers(t *testing.T) {
	l, _ := newLog(t)
	set(t, l, "audit.failures_per_hour", "30")
	refuse(t, l, Entry{Relay: "hr", IP: netip.MustParseAddr("192.0.2.1"), Detail: "loud"}, 100)
	refuse(t, l, Entry{Relay: "hr", IP: netip.MustParseAddr("192.0.2.2"), Detail: "quiet"}, 2*few)
	assert.Equal(t, 30, listed(t, l, "loud"))
	assert.Equal(t, few, listed(t, l, "quiet"))
}

func TestOneIPv6MachineIsOneCaller(t *testing.T) {
	l, _ := strictLog(t)
	for i := range 9 {
		refuse(t, l, Entry{IP: netip.MustParseAddr("2001:db8::" + strconv.Itoa(i))}, 1)
	}
	assert.Equal(t, 3, listed(t, l, ""))
}

func TestJunkDoesNotHideTheSameCallersGuessesAtARealUser(t *testing.T) {
	l, _ := strictLog(t)
	refuse(t, l, Entry{Relay: "noisy"}, 50)
	refuse(t, l, Entry{Relay: "noisy", UserID: "u1", Subject: "ann", Method: "sms"}, 50)
	refuse(t, l, Entry{Relay: "noisy", UserID: "u1", Subject: "ann", Method: "password"}, 5)
	assert.Equal(t, 3, listed(t, l, "password"))
	require.NoError(t, l.SaveDueRefusals())
	assert.Len(t, search(t, l, Query{Event: flood, Text: "ann"}), 2, "the rest are summed up under her name")
}

func TestJunkDoesNotHideTheLockThatItLeadsTo(t *testing.T) {
	l, _ := strictLog(t)
	refuse(t, l, Entry{Relay: "noisy"}, 50)
	require.NoError(t, l.NoteRefusal(Entry{Event: "lock.start", Relay: "noisy"}))
	assert.Len(t, search(t, l, Query{Event: "lock.start"}), 1)
}

func TestANoisyCallerIsNamedAtOnceAndAgainWhenTheHourIsOver(t *testing.T) {
	l, now := strictLog(t)
	for range 3 {
		refuse(t, l, Entry{Relay: "noisy"}, 5)
		require.NoError(t, l.SaveDueRefusals())
	}
	found := search(t, l, Query{Event: flood})
	require.Len(t, found, 1)
	assert.Regexp(t, "^2 more failures.*the application noisy", found[0].Detail)

	*now = now.Add(time.Hour)
	refuse(t, l, Entry{Relay: "noisy"}, 1)
	require.NoError(t, l.SaveDueRefusals())
	assert.Regexp(t, "^10 more failures", search(t, l, Query{Event: flood})[0].Detail)
	assert.Equal(t, 4, listed(t, l, ""), "a new hour brings a new allowance")
}

func TestARefusalPastTheAllowanceDoesNotTouchTheStore(t *testing.T) {
	l, _ := strictLog(t)
	refuse(t, l, Entry{Relay: "noisy"}, 3)
	open := l.DB
	l.DB = nil
	refuse(t, l, Entry{Relay: "noisy"}, 1000)
	l.DB = open
	require.NoError(t, l.SaveAllRefusals())
	assert.Regexp(t, "^1000 more failures", search(t, l, Query{Event: flood})[0].Detail)
}

func TestSummariesOutlastAStoreThatFails(t *testing.T) {
	l, _ := strictLog(t)
	refuse(t, l, Entry{Relay: "noisy"}, 5)
	closed, _ := newLog(t)
	require.NoError(t, closed.DB.Close())
	open := l.DB
	l.DB = closed.DB
	require.ErrorIs(t, l.SaveDueRefusals(), store.ErrUnavailable)
	l.DB = open
	require.NoError(t, l.SaveDueRefusals())
	assert.Len(t, search(t, l, Query{Event: flood}), 1)
}

func TestACrowdOfAddressesIsBoundedAndHidesNoApplicationOrUser(t *testing.T) {
	var a allowance
	now := time.Now()
	admitted := 0
	for i := range 10_000 {
		from := netip.AddrFrom16([16]byte{0x20, 1, byte(i >> 8), byte(i)})
		for range 50 {
			if a.admit(Entry{Event: SignInFailure, IP: from}, now, 100) {
				admitted++
			}
		}
	}
	assert.Len(t, a.tallies, 2*maxAddresses+1)
	assert.LessOrEqual(t, admitted, crowd*100+few*len(a.tallies))
	assert.True(t, a.admit(Entry{Relay: "hr"}, now, 100))
	assert.True(t, a.admit(Entry{IP: netip.MustParseAddr("192.0.2.1"), UserID: "u1"}, now, 100))
}

func TestOnlyARefusalThatHasNoEntryYetGetsOne(t *testing.T) {
	l, _ := newLog(t)
	denied := fault.New(fault.AccessDenied, "no role")
	for _, err := range []error{nil, errors.New("disk"), fault.New(fault.NotFound, "x"), Recorded(denied), denied} {
		l.Refused(Entry{}, "soap AddUser", err)
	}
	found := search(t, l, Query{Event: "refused"})
	require.Len(t, found, 1)
	assert.Equal(t, []string{"refused.access", "soap AddUser: no role"}, []string{found[0].Event, found[0].Detail})
}
