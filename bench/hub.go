package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/google/uuid"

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

const (
	userAgent    = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	userPassword = "correct horse battery"
	// loginUsers have passwords: enough that no two logins at once are for one account.
	loginUsers = 500
)

var browser = origin.Origin{IP: netip.MustParseAddr("127.0.0.1"), UserAgent: userAgent}

type seededSign struct{ key, text, userID, cookie string }

// A fixture is the real binary, on a store with one user, session and Sign for each of its signs.
type fixture struct {
	*process
	secret  string
	signs   []seededSign
	readyIn time.Duration
}

// startHub uses bbolt unless it is given a database.
func (b *bench) startHub(sessions int, database string) (*fixture, error) {
	h := &fixture{signs: make([]seededSign, sessions)}
	dir, err := os.MkdirTemp(b.dir, "hub")
	if err == nil {
		err = h.seed(dir)
	}
	if err == nil && database != "" {
		err = runTool(b.binary, "store", "move", database, "--data", dir)
	}
	if err != nil {
		return nil, err
	}
	rand.Shuffle(sessions, func(i, j int) { h.signs[i], h.signs[j] = h.signs[j], h.signs[i] })
	runtime.GC()
	began := time.Now()
	if h.process, err = b.serve(dir, "--store="+database); err != nil {
		return nil, err
	}
	err = inParallel(h.address, 1, func(_ int, c *client) error {
		return c.check(call{[]byte("GET /readyz HTTP/1.1\r\nHost: hub\r\n\r\n"), []byte("ready")})
	})
	if h.readyIn = time.Since(began); err != nil {
		h.stop()
	}
	return h, err
}

func (h *fixture) seed(dir string) error {
	db, err := hub.OpenStore(filepath.Join(dir, datadir.StoreFile))
	if err != nil {
		return err
	}
	defer db.Close()
	rules, err := hub.Open(hub.Config{
		DB: db, MasterKeyFile: filepath.Join(dir, datadir.MasterKeyFile), PublicURL: "https://sso.example.org", Now: time.Now, Logger: slog.Default(),
	})
	if err != nil {
		return err
	}
	if h.secret, err = rules.Identity.AddApp(actor.Local(), "hr", nil); err != nil {
		return err
	}
	if _, err := rules.Identity.AddGrant(actor.Local(), identity.Grant{AppID: "hr", Subject: "everyone", Roles: []string{"clerk"}}); err != nil {
		return err
	}
	return h.seedSessions(rules)
}

// seedSessions makes one real Sign, and the rest by changing its end. That spares minutes of RSA,
// and the hub cannot tell: it finds a Sign by its hash.
func (h *fixture) seedSessions(rules *hub.Hub) error {
	keys := rules.Keys.Current()
	id := uuid.NewString()
	model, err := signdoc.Issue(signdoc.Facts{
		Issuer: rules.PublicURL, UserID: id, UserKey: id, LoginName: "user12345", Name: "User 12345", SystemID: "hr", Account: "user12345",
	}, keys.Signing, keys.Certificate)
	if err != nil {
		return err
	}
	sessions, err := session.Open(session.Config{DB: rules.DB, Policy: rules.Policy, Audit: rules.Audit, Now: time.Now, Issue: func(s *session.Sign) (string, error) {
		return model[:len(model)-len(id)] + s.Key.String(), nil
	}})
	if err != nil {
		return err
	}
	seedOne := func(i int) error {
		secret := map[bool]string{true: userPassword}[i < loginUsers && len(h.signs) < 100_000]
		user, err := rules.Identity.AddUser(context.Background(), actor.Local(), fmt.Sprint("user", i), fmt.Sprint("User ", i), secret, nil)
		if err != nil {
			return err
		}
		return rules.DB.Update(func(tx *store.Tx) error {
			begun := sessions.Start(tx, user, session.Authentication{Method: "password", Level: 1}, browser)
			issued, err := sessions.Enter(tx, session.Entry{SessionID: begun.ID, AppID: "hr", From: browser})
			if err == nil {
				sealed := rules.Cookies.Seal(&cookie.Cookie{SID: issued.Sign.Key, Expiry: issued.ExpiresAt}, "signhub_app_hr", browser)
				h.signs[i] = seededSign{issued.Sign.Key.String(), issued.Text, user.ID, sealed}
			}
			return err
		})
	}
	failures := make([]error, 128)
	var workers sync.WaitGroup
	for w := range failures {
		workers.Go(func() {
			for i := w; i < len(h.signs) && failures[w] == nil; i += len(failures) {
				failures[w] = seedOne(i)
			}
		})
	}
	workers.Wait()
	return cmp.Or(failures...)
}

func (h *fixture) soap(operation, content string) []byte {
	envelope := fmt.Sprintf(`<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>`+
		`<%s xmlns="urn:signhub:sso:v1">%s</%[1]s></soap:Body></soap:Envelope>`, operation, content)
	return fmt.Appendf(nil, "POST /soap/sso HTTP/1.1\r\nHost: hub\r\nAuthorization: Basic %s\r\nContent-Type: text/xml; charset=utf-8\r\n"+
		"SOAPAction: \"urn:signhub:sso:v1/%s\"\r\nContent-Length: %d\r\n\r\n%s",
		base64.StdEncoding.EncodeToString([]byte("hr:"+h.secret)), operation, len(envelope), envelope)
}

const clientInfo = "<Client><IP>127.0.0.1</IP><UserAgent>" + userAgent + "</UserAgent><IdleSeconds>0</IdleSeconds></Client>"

func (h *fixture) load(each func(seededSign) call) *load {
	l := &load{address: h.address}
	for _, s := range h.signs {
		l.calls = append(l.calls, each(s))
	}
	return l
}

// polls expects the Sign's own User_Key, which only the answer for a live one holds.
func (h *fixture) polls(operation string) *load {
	return h.load(func(s seededSign) call {
		return call{h.soap(operation, "<Sign>"+s.text+"</Sign>"+clientInfo), []byte(s.key)}
	})
}
