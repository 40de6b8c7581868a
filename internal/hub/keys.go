package hub

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/domain/keys"
	"github.com/signhub/signhub/internal/domain/policy"
	"github.com/signhub/signhub/store"
)

const (
	// authenticatedFile is in the data folder. See keys.Config.
	authenticatedFile = "authenticated"
	// searchInterval is how often every record is read, to find forgeries that nothing else asks for.
	searchInterval = time.Hour
	// firstSearchDelay leaves the processor to the clients that come back after a start.
	firstSearchDelay = time.Minute

	usersKind   = "users"
	factorsKind = "factors"
)

// recordAuthentication covers every kind of record, so a new kind needs no line here unless its absence grants
// something. Then give it a witness.
func (h *Hub) recordAuthentication() store.Authentication {
	byRing := func(string) store.Place { return keys.RingPlace() }
	byUser := func(userID string) store.Place { return store.Place{Kind: usersKind, Key: userID} }
	return store.Authentication{
		// The entries are a chain of MACs that ends in its head, and the head is an authenticated record.
		Exempt: []string{"audit"},
		Witnesses: map[string]func(string) store.Place{
			identity.MarksKind: byUser,
			factorsKind:        byUser,
			"policy":           byRing,
			"set_up":           byRing,
			// Without this record the hub would go back to its first key towards devices, which may have leaked.
			"device_hub_keys": byRing,
		},
		Report: h.forgeries.Report,
	}
}

func (h *Hub) openKeys() (err error) {
	dataDir := h.DataDir
	if dataDir == "" {
		dataDir = filepath.Dir(h.MasterKeyFile)
	}
	h.forgeries = &keyadmin.Forgeries{Logger: h.Logger}
	h.Keys, err = keys.Open(keys.Config{
		DB:                h.DB,
		MasterKeyFile:     h.MasterKeyFile,
		AuthenticatedFile: filepath.Join(dataDir, authenticatedFile),
		Records:           h.recordAuthentication(),
		FirstBits:         policy.DefaultSigningBits,
		IsNew:             func(tx *store.Tx) bool { return !hasAny(tx, "audit_head") && !hasAny(tx, usersKind) },
		OnCreate:          func(tx *store.Tx, ring *keys.Keyring) { h.newAuditLog(ring).Begin(tx) },
		Now:               h.Now,
	})
	return err
}

func hasAny(tx *store.Tx, kind string) bool {
	for range store.Declare[struct{}](kind, nil).Scan(tx, "", "") {
		return true
	}
	return false
}

func (h *Hub) newKeyAdmin() *keyadmin.Service {
	return keyadmin.New(keyadmin.Config{
		DB: h.DB, Keys: h.Keys, Policy: h.Policy, Audit: h.Audit, Sessions: h.Sessions, Apps: h.Apps,
		OutsideCAs: h.OutsideCAs, TLSCertificate: h.TLSCertificate, Now: h.Now, Logger: h.Logger,
		Forgeries: h.forgeries, Discarded: h.afterDiscard,
		// Each part that seals with Keys.Secrets needs a place here.
		Reseal: []func(context.Context) error{
			h.Apps.Reseal, h.Buckets.Reseal, h.CA.Reseal, h.OTP.Reseal, h.Devices.Reseal,
		},
	})
}

// afterDiscard does what the deletion of such a record does.
func (h *Hub) afterDiscard(tx *store.Tx, at store.Place) {
	switch at.Kind {
	case usersKind:
		h.Identity.Remove(tx, &identity.User{ID: at.Key})
	case identity.MarksKind:
		identity.MarksLost(tx, at.Key)
	case "apps":
		h.Identity.AppChanged(tx, at.Key)
	}
}

// discardForgedFactors lets a user's credentials be cleared though their record cannot be read.
// It must be the first to hear of a change.
func discardForgedFactors(tx *store.Tx, change identity.Change) {
	if change.Cleared {
		store.Forgery{Place: store.Place{Kind: factorsKind, Key: change.UserID}}.Discard(tx)
	}
}

// tendKeys runs on every node, since each has key files of its own and meets forgeries for itself.
func (h *Hub) tendKeys(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() {
		h.repeat(ctx, "rotating the master key", sweepInterval, func() error { return h.KeyAdmin.TendMaster(ctx) })
	})
	jobs.Go(func() { h.repeat(ctx, "announcing this node", sweepInterval, h.KeyAdmin.Announce) })
	jobs.Go(func() { h.repeat(ctx, "recording forgeries", sweepInterval, h.KeyAdmin.AuditForgeries) })
	jobs.Go(func() { h.repeatAlone(ctx, "retiring the CA's roots", h.CA.TendRoots) })
	jobs.Go(func() { h.repeatAlone(ctx, "retiring keys towards devices", h.Devices.TendHubKeys) })
	search := func() error { return errors.Join(h.KeyAdmin.FindForgeries(ctx), h.Audit.Patrol(ctx)) }
	select {
	case <-ctx.Done():
	case <-time.After(firstSearchDelay):
		_ = search() // If this fails, the doctor tries again and says why.
	}
	h.repeat(ctx, "looking for forged records", searchInterval, search)
	jobs.Wait()
}
