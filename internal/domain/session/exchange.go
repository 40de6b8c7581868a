package session

import (
	"errors"
	"slices"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

var (
	errPassedOn    = fault.New(fault.AccessDenied, "this Sign was got by exchange, and cannot be passed on")
	errSignNotLive = fault.New(fault.InvalidCredentials, "the Sign is not live: its session has ended")
)

// checkPassingOn refuses a Sign that has ended since it was validated, or was itself got by exchange.
func checkPassingOn(tx *store.Tx, sign *Sign) error {
	if sign.Actor != "" {
		return errPassedOn
	}
	if signs.Get(tx, sign.recordKey()) == nil {
		return errSignNotLive
	}
	return nil
}

// mayExchange reports whether one application, the actor, may have a Sign of another for the user.
func mayExchange(tx *store.Tx, actorID string, user *identity.User, appID string) bool {
	app := apps.ByID(tx, appID)
	if app == nil || user == nil || !slices.Contains(app.ExchangeFrom, actorID) {
		return false
	}
	_, err := identity.AccessOf(tx, user, actorID)
	return err == nil
}

// Exchange returns a Sign for another application, under the same session.
func (c *Cache) Exchange(sign *Sign, appID string) (Issued, error) {
	issued, err := c.Enter(Entry{SessionID: sign.SessionID, AppID: appID, exchanged: sign})
	if errors.Is(err, ErrEnded) {
		return Issued{}, errSignNotLive
	}
	return issued, err
}

// requireStrongEnough judges the Sign that is passed on, which must not gain by a later sign-in in its session.
func (c *Cache) requireStrongEnough(tx *store.Tx, sign *Sign, appID string) error {
	user := identity.UserByID(tx, sign.UserID)
	if user == nil {
		return errSignNotLive
	}
	if _, err := Access(tx, user, sign.Authentication, appID); err != nil {
		return err
	}
	return c.admit(tx, user, sign.Authentication)
}

func (c *Cache) checkExchange(tx *store.Tx, sign *Sign, appID string) error {
	if err := checkPassingOn(tx, sign); err != nil {
		return err
	}
	if !mayExchange(tx, sign.AppID, identity.UserByID(tx, sign.UserID), appID) {
		return fault.New(fault.AccessDenied,
			"%s may not call %.80s for its users; an administrator allows that with exchange_from", sign.AppID, appID)
	}
	return c.requireStrongEnough(tx, sign, appID)
}
