package session

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/store"
)

// A LogoutNotice says that a Participant's Sign has ended. It is queued in the transaction that ends the Sign.
type LogoutNotice struct {
	Participant
	Key     uuid.UUID `json:"key"`
	AppID   string    `json:"app"`
	UserID  string    `json:"user"`
	Account string    `json:"account"`
	EndedAt Instant   `json:"ended"`
	Due     Instant   `json:"due"`
	// Problem says why the latest try failed.
	Problem string `json:"problem,omitempty"`
}

const (
	// noticeLife is how long the hub goes on trying to deliver a notice.
	noticeLife    = 24 * time.Hour
	shortestRetry = time.Second
	longestRetry  = 10 * time.Minute
)

var (
	notices      = store.Declare("notices", (*LogoutNotice).recordKey)
	pruneNotices = notices.Expiring(func(n *LogoutNotice) time.Time { return n.EndedAt.Time().Add(noticeLife) })
)

func (n *LogoutNotice) recordKey() string { return fmt.Sprintf("%s/%016x/%s", n.AppID, n.Due, n.Key) }

// A NotifyFunc tells an application of a logout, in the protocol of one door. After an error it is tried again.
type NotifyFunc func(context.Context, *LogoutNotice) error

// A LogoutNotifier delivers notices. Each application has a queue of its own, so a dead one delays no other.
type LogoutNotifier struct {
	Cache *Cache
	Doors map[string]NotifyFunc
	// Failed hears of each try that fails.
	Failed func(*LogoutNotice, error)

	sync.WaitGroup
}

// Dispatch starts a delivery for each application that has a notice due. Call it every second or so.
func (n *LogoutNotifier) Dispatch(ctx context.Context) error {
	// The overrides have an entry for every application, even one that has just been deleted.
	for id := range n.Cache.overrides.Range {
		notice, err := n.nextDue(id.(string))
		if err != nil {
			return err
		}
		if notice != nil {
			n.Go(func() { n.deliverAll(ctx, notice.AppID) })
		}
	}
	return nil
}

// deliverAll works through an application's queue, unless this node or another is already doing so.
func (n *LogoutNotifier) deliverAll(ctx context.Context, appID string) {
	// After an error, the next Dispatch tries again.
	_, _ = n.Cache.cfg.DB.Alone(ctx, "notices "+appID, func(ctx context.Context) error {
		for {
			if !n.deliverNext(ctx, appID) {
				return nil
			}
		}
	})
}

// nextDue returns the first notice in an application's queue if its time has come, and otherwise nil.
func (n *LogoutNotifier) nextDue(appID string) (due *LogoutNotice, err error) {
	err = n.Cache.cfg.DB.View(func(tx *store.Tx) error {
		for first := range notices.Scan(tx, appID+"/", "") {
			if first.Due <= n.Cache.now() {
				due = first
			}
			break
		}
		return nil
	})
	return due, err
}

// deliverNext reports whether it delivered a notice. One that fails goes back into the queue for later.
func (n *LogoutNotifier) deliverNext(ctx context.Context, appID string) bool {
	notice, err := n.nextDue(appID)
	if err != nil || notice == nil {
		return false
	}
	failure := n.notify(ctx, notice)
	if ctx.Err() != nil {
		return false
	}
	err = n.Cache.cfg.DB.Update(func(tx *store.Tx) error {
		notices.Delete(tx, notice.recordKey())
		if failure != nil {
			n.Failed(notice, failure)
			notice.Problem = fmt.Sprintf("%.200s", failure)
			notice.postpone(n.Cache.now())
			notices.Put(tx, notice)
		}
		return nil
	})
	return err == nil && failure == nil
}

// postpone has the notice wait as long again as it has so far, which doubles each wait.
func (n *LogoutNotice) postpone(now Instant) {
	waited := now.Time().Sub(n.EndedAt.Time())
	n.Due = now.add(min(max(waited, shortestRetry), longestRetry))
}

// notify fails for a door that this hub lacks, so the notice waits for one that has it.
func (n *LogoutNotifier) notify(ctx context.Context, notice *LogoutNotice) error {
	send, ok := n.Doors[notice.Door]
	if !ok {
		return fmt.Errorf("the door %q sends no logout notices", notice.Door)
	}
	return send(ctx, notice)
}
