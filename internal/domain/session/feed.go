package session

import (
	"context"
	"strconv"
	"sync"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// maxTombstonesPerReply keeps a reply, even a signed one, well within the 64 KiB that WCF reads by default.
const maxTombstonesPerReply = 250

// Tombstones returns the application's tombstones after the cursor, and the cursor after those. If
// there are none it waits for one until ctx ends. An empty cursor asks for the present one.
func (c *Cache) Tombstones(ctx context.Context, appID, cursor string) (found []*Tombstone, next string, err error) {
	after, err := strconv.ParseUint(cursor, 10, 64)
	if cursor != "" && err != nil {
		return nil, "", fault.New(fault.InvalidRequest, "Cursor is not one that the hub gave")
	}
	for {
		// Listening before reading leaves no gap for a tombstone to slip through.
		woken, released := c.followers.listen(appID)
		err = c.cfg.DB.View(func(tx *store.Tx) error {
			last := tx.Last(tombstoneCounter(appID))
			if cursor == "" {
				after = last
			} else if after > last {
				after = 0 // The store was restored from a backup, so the follower must start again.
			}
			for tombstone := range tombstones.Scan(tx, appID+"/", tombstoneKey(appID, after)) {
				found = append(found, tombstone)
				after = tombstone.Number
				if len(found) == maxTombstonesPerReply {
					break
				}
			}
			return nil
		})
		if err != nil || len(found) > 0 || cursor == "" || released || ctx.Err() != nil {
			return found, strconv.FormatUint(after, 10), err
		}
		select {
		case <-woken:
		case <-ctx.Done():
		}
	}
}

// ReleaseFollowers has Tombstones answer without waiting from now on, so that the hub can stop.
func (c *Cache) ReleaseFollowers() {
	f := &c.followers
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, waiting := range f.byApp {
		close(waiting)
	}
	f.byApp = nil
	f.released = true
}

// followers are the callers that wait in Tombstones.
type followers struct {
	mu       sync.Mutex
	byApp    map[string]chan struct{}
	released bool
}

func (f *followers) listen(appID string) (woken <-chan struct{}, released bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byApp == nil {
		f.byApp = map[string]chan struct{}{}
	}
	if f.byApp[appID] == nil {
		f.byApp[appID] = make(chan struct{})
	}
	return f.byApp[appID], f.released
}

func (f *followers) wake(appID string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if waiting := f.byApp[appID]; waiting != nil {
		close(waiting)
		delete(f.byApp, appID)
	}
}
