package session_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// A signerFunc runs while a Sign is being signed. The text is the Sign's key and name.
type signerFunc func() error

func (during signerFunc) Sign(facts session.Facts) (string, error) {
	return facts.Key.String() + " " + facts.Name, during()
}

// signingWith returns another Cache over the same store, which calls during for each signature.
func (f fixture) signingWith(during signerFunc) *session.Cache {
	cfg := session.Config{DB: f.DB, Policy: f.Policy, Audit: f.Audit, Signer: during, Now: f.Clock.Now}
	cache, err := session.Open(cfg)
	require.NoError(f.t, err)
	cache.AdmitBy(f.SignIn.Admit)
	return cache
}

func (f fixture) signCount() int {
	_, signs := f.Sessions.Count()
	return signs
}

func TestASignIsSignedOutsideAnyWriteTransaction(t *testing.T) {
	f := setup(t)
	first := f.withWebApp()
	f.setApp("crm", "exchange_from=hr")
	signatures := 0
	cache := f.signingWith(func() error {
		signatures++
		written := make(chan error, 1)
		go func() { written <- f.Audit.Note(audit.Entry{Event: "test"}) }()
		select {
		case err := <-written:
			return err
		case <-time.After(10 * time.Second):
			return errors.New("a write had to wait for the signature")
		}
	})
	require.NoError(t, errOf(cache.Enter(session.Entry{SessionID: first.Sign.SessionID, AppID: "crm"})))
	require.NoError(t, errOf(cache.Redeem(f.ticket(first), page, session.Entry{AppID: "web"})))
	require.NoError(t, errOf(cache.Exchange(first.Sign, "crm")))
	require.Equal(t, 3, signatures)
}

func TestADraftIsNotLiveAndIsRefusedOnceItsFactsChange(t *testing.T) {
	f := setup(t)
	draft, err := f.Sessions.Draft(session.Entry{SessionID: f.StartSession("ann").ID, AppID: "hr"}, nil)
	require.NoError(t, err)
	f.SetUser("ann", "name=Anne")
	err = f.DB.Update(func(tx *store.Tx) error { return errOf(f.Sessions.Issue(tx, draft)) })
	require.ErrorIs(t, err, session.ErrStaleDraft)
	require.Zero(t, f.signCount())
}

func TestEnterDraftsAgainAfterAChange(t *testing.T) {
	f := setup(t)
	cache := f.signingWith(func() error {
		f.SetUser("ann", "name=Anne")
		return nil
	})
	issued, err := cache.Enter(session.Entry{SessionID: f.StartSession("ann").ID, AppID: "hr"})
	require.NoError(t, err)
	require.Equal(t, issued.Sign.Key.String()+" Anne", issued.Text)
	require.Equal(t, live, f.validate(issued))
	require.Equal(t, 1, f.signCount())
}

func TestEnterGivesUpOnAUserWhoKeepsChanging(t *testing.T) {
	f := setup(t)
	signatures := 0
	cache := f.signingWith(func() error {
		signatures++
		f.SetUser("ann", "name="+uuid.NewString())
		return nil
	})
	_, err := cache.Enter(session.Entry{SessionID: f.StartSession("ann").ID, AppID: "hr"})
	require.ErrorIs(t, err, session.ErrStaleDraft)
	require.Equal(t, session.MaxDrafts, signatures)
	require.Zero(t, f.signCount())
}

func TestWhatHappensDuringTheSignatureStillRefusesTheSign(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(fixture)
		code   fault.Code
	}{
		"the user is disabled": {func(f fixture) { f.SetUser("ann", "disabled=true") }, fault.InvalidTicket},
		"the ticket expires":   {func(f fixture) { f.Clock.Advance(time.Minute) }, fault.InvalidTicket},
		"the level is raised":  {func(f fixture) { f.setApp("web", "min_level=2") }, fault.StrongerAuthRequired},
		"the grant is removed": {func(f fixture) {
			require.NoError(f.t, f.Identity.RemoveGrant(actor.Local(), "ann", "web"))
		}, fault.AccessDenied},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t)
			ticket := f.ticket(f.withWebApp())
			cache := f.signingWith(func() error {
				c.happen(f)
				return nil
			})
			f.refused(errOf(cache.Redeem(ticket, page, session.Entry{AppID: "web"})), c.code)
		})
	}
}

func TestAFailedSignatureIssuesNothing(t *testing.T) {
	f := setup(t)
	failure := errors.New("no key")
	cache := f.signingWith(func() error { return failure })
	_, err := cache.Enter(session.Entry{SessionID: f.StartSession("ann").ID, AppID: "hr"})
	require.ErrorIs(t, err, failure)
	require.Zero(t, f.signCount())
}

func TestAnAuthenticationRequestIsAnsweredOnce(t *testing.T) {
	f := setup(t)
	answer := func(door, appID string) error {
		return errOf(f.Sessions.Enter(session.Entry{
			SessionID:   f.StartSession("ann").ID,
			AppID:       appID,
			Participant: &session.Participant{Door: door},
			RequestID:   "request-1",
		}))
	}
	require.NoError(t, answer("saml", "hr"))
	f.Crash()
	require.ErrorIs(t, answer("saml", "hr"), session.ErrAnswered)
	require.Equal(t, 1, f.signCount())
	require.NoError(t, answer("saml", "crm"), "another application has IDs of its own")
	require.NoError(t, answer("wsfed", "hr"), "another door has IDs of its own")
}

func TestAnAnonymousSessionsSignsNameNoClient(t *testing.T) {
	f := setup(t)
	from := origin.Origin{IP: netip.MustParseAddr("192.0.2.7"), UserAgent: "Firefox/140.0"}
	started := f.start(constrained(session.Constraints{Anonymous: true}), anywhere)
	require.Zero(t, f.issue(session.Entry{SessionID: started.ID, AppID: "hr", From: from}).Sign.Binding)
}

func TestOneSessionHoldsABoundedNumberOfSigns(t *testing.T) {
	f := setup(t)
	first := f.Login("ann", "hr", anywhere)
	f.Clock.Advance(time.Second)
	for range 31 {
		f.enter(first, "hr")
	}
	require.Equal(t, live, f.validate(first))
	require.Equal(t, live, f.validate(f.enter(first, "hr")))
	require.Equal(t, session.Expired, f.validate(first))
}
