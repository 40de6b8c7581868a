package audit

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// few is how many refusals are listed for each user whom a caller tries, however noisy that caller is,
	// and for each address while very many addresses are noisy.
	few = 10
	// crowd is how many allowances all addresses together may use up, before each gets only a few entries.
	crowd = 10
	// maxAddresses and maxTargets bound what strangers can make a node remember, and write, in an hour.
	maxAddresses = 1000
	maxTargets   = 5000
)

// An account says whose refusals a tally counts. With a method, it is for one kind of event, and one user.
type account struct {
	caller         string
	userID, method string
	// reported is set instead for one of the addresses that an application reports.
	reported string
}

// A tally counts an account's refusals in one hour.
type tally struct {
	listed, unlisted int
	// spared counts the entries that an application has had past its allowance, for its reported addresses.
	spared int
	// announced means that an entry has named this caller as noisy.
	announced bool
	// about has the fields that the summary repeats.
	about Entry
}

// An allowance decides which refusals get an entry. It is kept in each node's memory, so that
// a refusal that gets none costs no commit.
type allowance struct {
	mu      sync.Mutex
	hour    time.Time
	tallies map[account]*tally
	// addresses and targets count those two kinds of tally, and byAddresses the entries that addresses have caused.
	addresses, targets, byAddresses int
	// unsaved is what the store has not been told yet.
	unsaved backlog
}

// admit counts a refusal, and reports whether it is to be listed.
func (a *allowance) admit(e Entry, now time.Time, perCaller int) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.turnHour(now)
	caller, isAddress := a.callerOf(e)
	limit := perCaller
	if isAddress && a.byAddresses >= crowd*perCaller {
		limit = min(few, perCaller)
	}
	own := a.tallyOf(account{caller: caller}, Entry{App: e.Relay})
	admitted := own.listed < limit
	charged := own
	// Junk must hide neither a guess at a real user nor what it has led to, such as a lock.
	if e.UserID != "" || !IsRefusal(e.Event) {
		charged = a.targetOf(caller, e)
		admitted = admitted || charged.listed < min(few, perCaller)
	}
	if e.Relay != "" && e.IP.IsValid() {
		admitted = a.admitReported(own, account{caller: caller, reported: networksOf(e.IP)[0]}, admitted, perCaller)
	}
	if !admitted {
		charged.unlisted++
		a.unsaved.count(e, a.hour)
		return false
	}
	own.listed++
	if charged != own {
		charged.listed++
	}
	if isAddress {
		a.byAddresses++
	}
	return true
}

// admitReported keeps one stranger's noise through an application from hiding another's. The application has a second
// allowance, of which each address that it reports can have a few entries. Only an entry makes a tally, so
// an application that invents addresses gains nothing past that.
func (a *allowance) admitReported(app *tally, address account, admitted bool, perCaller int) bool {
	if !admitted {
		known := a.tallies[address]
		if app.spared >= perCaller || known != nil && known.listed >= min(few, perCaller) {
			return false
		}
		app.spared++
	}
	a.tallyOf(address, Entry{}).listed++
	return true
}

// callerOf names whoever pays for a refusal. When there are too many addresses to tell apart,
// further ones are counted by their networks, and in the end all together.
func (a *allowance) callerOf(e Entry) (caller string, isAddress bool) {
	switch {
	case e.Relay != "":
		return "the application " + e.Relay, false
	case e.ActorID != "":
		return "the user " + e.ActorID, false
	case !e.IP.IsValid():
		return "callers with no address", true
	}
	for i, name := range networksOf(e.IP) {
		if a.tallies[account{caller: name}] != nil {
			return name, true
		}
		if a.addresses < (i+1)*maxAddresses {
			a.addresses++
			return name, true
		}
	}
	return "other addresses", true
}

// networksOf names what one machine can send from, and then its wider network.
func networksOf(ip netip.Addr) [2]string {
	ip = ip.Unmap().WithZone("")
	network := func(bits int) string { return netip.PrefixFrom(ip, bits).Masked().String() }
	if ip.Is4() {
		return [2]string{ip.String(), network(16)}
	}
	return [2]string{network(64), network(32)}
}

// targetOf returns the tally of a caller's attempts on a real user. When there are too many
// of those, a user's further callers share one.
func (a *allowance) targetOf(caller string, e Entry) *tally {
	key := account{caller: caller, userID: e.UserID, method: e.Event + " " + e.Method}
	about := Entry{Subject: storable(e.Subject), UserID: e.UserID, App: e.Relay}
	if a.tallies[key] == nil {
		a.targets++
		if a.targets > maxTargets {
			key.caller = "several callers"
			about.App = ""
		}
	}
	return a.tallyOf(key, about)
}

func (a *allowance) tallyOf(key account, about Entry) *tally {
	if a.tallies[key] == nil {
		a.tallies[key] = &tally{about: about}
	}
	return a.tallies[key]
}

// turnHour sums up an hour that is over, and gives everyone a new allowance.
func (a *allowance) turnHour(now time.Time) {
	hour := now.UTC().Truncate(time.Hour)
	if a.tallies != nil && hour.Equal(a.hour) {
		return
	}
	a.sumUp(true)
	a.hour = hour
	a.tallies = map[account]*tally{}
	a.addresses = 0
	a.targets = 0
	a.byAddresses = 0
}
