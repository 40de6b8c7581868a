package session

import (
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/policy"
)

// overridesOf returns where an application's own clocks are kept. The place never changes, so a Sign can hold it.
func (c *Cache) overridesOf(appID string) *atomic.Pointer[policy.Clocks] {
	known, ok := c.overrides.Load(appID)
	if !ok {
		none := new(atomic.Pointer[policy.Clocks])
		none.Store(&policy.Clocks{})
		known, _ = c.overrides.LoadOrStore(appID, none)
	}
	return known.(*atomic.Pointer[policy.Clocks])
}

func (c *Cache) mirrorApp(id string, app *apps.App) error {
	overrides := &policy.Clocks{}
	if app != nil {
		overrides = &app.Clocks
	}
	c.overridesOf(id).Store(overrides)
	c.appChanges.Add(1)
	return nil
}

// Clocks returns the policy's clocks, with an application's overrides applied.
func (c *Cache) Clocks(appID string) policy.Clocks {
	return c.cfg.Policy.Current().Clocks.For(*c.overridesOf(appID).Load())
}

func (c *Cache) shortestTimeout() time.Duration {
	general := c.cfg.Policy.Current().Clocks
	shortest := min(general.CacheTimeout, general.IdleTimeout)
	for id := range c.overrides.Range {
		own := c.Clocks(id.(string))
		shortest = min(shortest, own.CacheTimeout, own.IdleTimeout)
	}
	return shortest
}
