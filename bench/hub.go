package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/wire/signdoc"
	"github.com/signhub/signhub/store"
)

// loginUsers is how many users have a password: enough that no two logins at once are for one account.
const loginUsers = 500

var browser = origin.Origin{IP: netip.MustParseAddr("127.0.0.1"), UserAgent: userAgent}

// seed fills a data folder through the hub's own rules, before the binary is started on it.
func (h *fixture) seed(dir string) error {
	db, err := hub.OpenStore(filepath.Join(dir, datadir.StoreFile))
	if err != nil {
		return err
	}
	defer db.Close()
	rules, err := hub.Open(hub.Config{
		DB:            db,
		MasterKeyFile: filepath.Join(dir, datadir.MasterKeyFile),
		PublicURL:     "https://sso.example.org",
		Now:           time.Now,
		Logger:        slog.Default(),
	})
	if err != nil {
		return err
	}
	secret, err := rules.Apps.Add(actor.Local(), "hr", nil)
	if err != nil {
		return err
	}
	h.app = application{id: "hr", secret: secret}
	grant := identity.Grant{AppID: "hr", Subject: "everyone", Roles: []string{"clerk"}}
	if _, err := rules.Identity.AddGrant(actor.Local(), grant); err != nil {
		return err
	}
	sessions, err := sessionsWithCopiedSigns(rules)
	if err != nil {
		return err
	}
	// Many writers at once share their commits.
	var writers errgroup.Group
	writers.SetLimit(128)
	for i := range h.signs {
		writers.Go(func() error { return h.seedUser(rules, sessions, i) })
	}
	return writers.Wait()
}

// sessionsWithCopiedSigns makes one real Sign, and the rest by changing its end. That spares minutes
// of RSA, and the hub cannot tell: it finds a Sign by its hash.
func sessionsWithCopiedSigns(rules *hub.Hub) (*session.Cache, error) {
	keys := rules.Keys.Current()
	id := uuid.NewString()
	facts := signdoc.Facts{
		Issuer:    rules.PublicURL,
		UserID:    id,
		UserKey:   id,
		LoginName: "user12345",
		Name:      "User 12345",
		SystemID:  "hr",
		Account:   "user12345",
	}
	model, err := signdoc.Issue(facts, keys.Signing, keys.Certificate)
	if err != nil {
		return nil, err
	}
	sessions, err := session.Open(session.Config{
		DB:     rules.DB,
		Policy: rules.Policy,
		Audit:  rules.Audit,
		Now:    time.Now,
		Signer: copiedSigns(model[:len(model)-len(id)]),
	})
	if err != nil {
		return nil, err
	}
	sessions.AdmitBy(rules.SignIn.Admit)
	return sessions, nil
}

// copiedSigns is the beginning of a real Sign. It stands in for the signer, and ends each copy with its own key.
type copiedSigns string

func (c copiedSigns) Sign(facts session.Facts) (string, error) {
	return string(c) + facts.Key.String(), nil
}

// seedUser adds a user with one session, and keeps its Sign as h.signs[i].
func (h *fixture) seedUser(rules *hub.Hub, sessions *session.Cache, i int) error {
	// Nobody logs in at the largest hub, so it is spared the hashing.
	var password string
	if i < loginUsers && len(h.signs) < 100_000 {
		password = userPassword
	}
	name := fmt.Sprint("User ", i)
	user, err := rules.Identity.AddUser(context.Background(), actor.Local(), loginName(i), name, password, nil)
	if err != nil {
		return err
	}
	begun := sessions.NewSession(user, session.Authentication{Method: "password", Level: 1}, browser)
	draft, err := sessions.Draft(session.Entry{SessionID: begun.ID, AppID: "hr", From: browser}, begun)
	if err != nil {
		return err
	}
	var issued session.Issued
	err = rules.DB.Update(func(tx *store.Tx) error {
		sessions.Start(tx, begun, user)
		issued, err = sessions.Issue(tx, draft)
		return err
	})
	if err != nil {
		return err
	}
	appCookie := &cookie.Cookie{SID: issued.Sign.Key, Expiry: issued.ExpiresAt}
	h.signs[i] = seededSign{
		key:    issued.Sign.Key.String(),
		text:   issued.Text,
		userID: user.ID,
		cookie: rules.Cookies.Seal(appCookie, "signhub_app_hr", browser),
	}
	return nil
}
