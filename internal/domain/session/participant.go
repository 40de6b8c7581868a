package session

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/store"
)

// A Participant is what a door keeps with a Sign that it holds for its application.
type Participant struct {
	Door string `json:"door"`
	Data string `json:"data,omitempty"`
	// Rotation counts the uses of a token that is replaced at each.
	Rotation int `json:"turn,omitempty"`
}

// Peek returns a live Sign by its User_Key, or nil, and renews nothing.
func (c *Cache) Peek(appID string, key uuid.UUID) (*Sign, error) {
	status, _, err := c.check(func() *liveSign { return c.signByKey(key) }, appID, origin.Origin{}, c.now())
	return status.Sign, err
}

// RotateToken moves a live Sign's Stay on from the given turn. An earlier turn shows that its token
// has leaked, and ends the Sign.
func (c *Cache) RotateToken(appID string, key uuid.UUID, turn int) (taken bool, err error) {
	known, err := c.Peek(appID, key)
	if known == nil {
		return false, err
	}
	err = c.cfg.DB.Update(func(tx *store.Tx) error {
		switch sign := signs.Get(tx, known.recordKey()); {
		case sign == nil || sign.Participant == nil:
		case sign.Participant.Rotation != turn:
			c.cfg.Audit.Record(tx, audit.Entry{Event: "session.token_reused", Subject: sign.Login, UserID: sign.UserID, App: appID})
			c.endSign(tx, sign, Revoked)
		default:
			sign.Participant.Rotation, taken = turn+1, true
			signs.Put(tx, sign)
		}
		return nil
	})
	return taken && err == nil, err
}

// LogoutKey is Logout by a live Sign's User_Key.
func (c *Cache) LogoutKey(appID string, key uuid.UUID) (ended bool, err error) {
	sign, err := c.Peek(appID, key)
	if sign == nil {
		return false, err
	}
	return true, c.EndOwn(sign.UserID, sign.SessionID.String())
}

// A LogoutNotice says that a Stay has ended. It is queued in the same transaction.
type LogoutNotice struct {
	Participant
	Key     uuid.UUID `json:"key"`
	AppID   string    `json:"app"`
	UserID  string    `json:"user"`
	Account string    `json:"account"`
	EndedAt Instant   `json:"ended"`
	Due     Instant   `json:"due"`
}

const noticeLife = 24 * time.Hour

var (
	notices      = store.Declare("notices", (*LogoutNotice).recordKey)
	pruneNotices = notices.Expiring(func(n *LogoutNotice) time.Time { return n.EndedAt.Time().Add(noticeLife) })
)

func (n *LogoutNotice) recordKey() string { return fmt.Sprintf("%s/%016x/%s", n.AppID, n.Due, n.Key) }

// A NotifyFunc tells an application of a logout, in the protocol of one door. After an error it is tried again.
type NotifyFunc func(context.Context, *LogoutNotice) error

// A LogoutNotifier delivers notices. Each application has a line of its own, so a dead one delays no other.
type LogoutNotifier struct {
	Cache *Cache
	Doors map[string]NotifyFunc
	// Failed hears of each try that fails.
	Failed func(*LogoutNotice, error)

	sync.WaitGroup
}

// Dispatch starts a delivery for each application that has a notice due. Call it every second or so.
func (c *LogoutNotifier) Dispatch(ctx context.Context) error {
	for id := range c.Cache.overrides.Range {
		n, err := c.due(id.(string))
		if err != nil {
			return err
		}
		if n == nil {
			continue
		}
		c.Go(func() {
			_, _ = c.Cache.cfg.DB.Alone(ctx, "notices "+n.AppID, func(ctx context.Context) error { // the next Dispatch tries again
				for more := true; more; {
					more = c.deliverNext(ctx, n.AppID)
				}
				return nil
			})
		})
	}
	return nil
}

func (c *LogoutNotifier) due(appID string) (due *LogoutNotice, err error) {
	err = c.Cache.cfg.DB.View(func(tx *store.Tx) error {
		for n := range notices.Scan(tx, appID+"/", "") {
			if n.Due <= c.Cache.now() {
				due = n
			}
			break
		}
		return nil
	})
	return due, err
}

func (c *LogoutNotifier) deliverNext(ctx context.Context, appID string) (more bool) {
	n, err := c.due(appID)
	if err != nil || n == nil {
		return false
	}
	failure := c.Doors[n.Door](ctx, n)
	if ctx.Err() != nil {
		return false
	}
	err = c.Cache.cfg.DB.Update(func(tx *store.Tx) error {
		if notices.Delete(tx, n.recordKey()); failure != nil {
			c.Failed(n, failure)
			// Waiting as long again as it has waited so far doubles each wait.
			now := c.Cache.now()
			n.Due = now.add(min(max(now.Time().Sub(n.EndedAt.Time()), time.Second), 10*time.Minute))
			notices.Put(tx, n)
		}
		return nil
	})
	return err == nil && failure == nil
}

// Attributes returns what a door says of a Sign's user besides the Account. No claim can pose as one of the Sign's own.
func (s *Sign) Attributes() []identity.Claim {
	all := []identity.Claim{
		{Name: "user_id", Value: s.UserID}, {Name: "login", Value: s.Login}, {Name: "name", Value: s.Name},
		{Name: "auth_method", Value: s.Method}, {Name: "auth_level", Value: strconv.Itoa(s.Level)},
	}
	own := len(all)
	for _, role := range s.Roles {
		all = append(all, identity.Claim{Name: "roles", Value: role})
	}
	for _, claim := range s.Claims {
		if !strings.EqualFold(claim.Name, "roles") && !slices.ContainsFunc(all[:own], func(c identity.Claim) bool { return strings.EqualFold(c.Name, claim.Name) }) {
			all = append(all, claim)
		}
	}
	return all
}
