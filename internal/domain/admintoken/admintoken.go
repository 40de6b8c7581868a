// Package admintoken lets programs use the Admin service without an administrator's password: a script by a
// stored token with roles of its own, and a person's command line by the token of a short session.
package admintoken

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/domain/token"
	"github.com/signhub/signhub/store"
)

const (
	// Login is the user name that goes with a token, where a protocol needs one.
	Login = "(token)"
	// DefaultLife is how long a token lasts unless its maker says otherwise.
	DefaultLife = 90 * 24 * time.Hour
	longestLife = 730 * 24 * time.Hour
	// warnBefore is how long before its end the doctor names a token that is in use.
	warnBefore = 14 * 24 * time.Hour
	// keptAfterEnd is how long an expired token is still listed, so that the script's failure can be explained.
	keptAfterEnd = 30 * 24 * time.Hour
	maxTokens    = 1000

	// scriptPrefix lets a scanner for leaked secrets know the token.
	scriptPrefix = "signhub_token_"
	idLength     = 12
)

// A Token is what the hub keeps of a script's credential.
type Token struct {
	ID    string       `json:"id"`
	Name  string       `json:"name"`
	Hash  []byte       `json:"hash"`
	Roles []actor.Role `json:"roles"`
	// MakerID is empty for a token that was made with the data folder. Maker is the login as it was then.
	MakerID string `json:"maker_id,omitempty"`
	Maker   string `json:"maker"`
	// MadeBy is the maker's sign-in. The token works only while such a sign-in would.
	MadeBy    session.Authentication `json:"made_by,omitzero"`
	CreatedAt time.Time              `json:"created_at"`
	ExpiresAt time.Time              `json:"expires_at"`
	LastUse   Use                    `json:"last_use,omitzero"`
}

var (
	tokens        = store.Declare("admin_tokens", func(t *Token) string { return t.ID })
	tokensByMaker = tokens.Index("maker", func(t *Token) []string { return []string{t.MakerID} })
	prune         = tokens.Expiring(func(t *Token) time.Time { return t.ExpiresAt.Add(keptAfterEnd) })
)

// Config is what a Service needs.
type Config struct {
	DB          *store.Store
	SignIn      *authn.Service
	Sessions    *session.Cache
	Identity    *identity.Registry
	Directories *directory.Set
	Sealer      token.Sealer
	Audit       *audit.Log
	Now         func() time.Time
}

// A Service makes and checks tokens. It is safe for concurrent use.
type Service struct{ cfg Config }

// New returns a Service.
func New(cfg Config) *Service { return &Service{cfg: cfg} }

func hashOf(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

// Create returns a new token with some of the maker's roles, and its secret, which is not kept.
func (s *Service) Create(by actor.Actor, name string, roles []actor.Role, life time.Duration) (*Token, string, error) {
	if err := by.RequireAny(); err != nil {
		return nil, "", err
	}
	if err := by.RequireFresh("a new admin token"); err != nil {
		return nil, "", err
	}
	made, err := s.describe(by, name, roles, life)
	if err != nil {
		return nil, "", err
	}
	secret := scriptPrefix + made.ID + rand.Text()
	made.Hash = hashOf(secret)
	err = s.cfg.DB.Update(func(tx *store.Tx) error {
		if err := s.requireRoom(tx, made.Name); err != nil {
			return err
		}
		tokens.Put(tx, made)
		detail := fmt.Sprintf("%s %v, until %s", made.ID, made.Roles, made.ExpiresAt.Format(time.RFC3339))
		s.cfg.Audit.Record(tx, audit.By(by, "admin_token.create", made.Name, detail))
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	return made, secret, nil
}

func (s *Service) describe(by actor.Actor, name string, roles []actor.Role, life time.Duration) (*Token, error) {
	name, err := names.CleanIdentifier(name)
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "the token's name: %v", err)
	}
	if life <= 0 || life > longestLife {
		return nil, fault.New(fault.InvalidRequest, "a token must expire, and within %d days", longestLife/(24*time.Hour))
	}
	known := common(actor.Roles(), roles)
	if len(roles) == 0 || len(common(roles, known)) < len(roles) {
		return nil, fault.New(fault.InvalidRequest, "a token needs one or more of the roles %v", actor.Roles())
	}
	if err := by.Require(known...); err != nil {
		return nil, err
	}
	now := s.cfg.Now().UTC()
	return &Token{
		ID:        rand.Text()[:idLength],
		Name:      name,
		Roles:     known,
		MakerID:   by.UserID,
		Maker:     by.Login,
		MadeBy:    session.Authentication{Method: by.Method, Level: by.Level},
		CreatedAt: now,
		ExpiresAt: now.Add(life),
	}, nil
}

// common returns those of the roles that are also among the others.
func common(roles, others []actor.Role) []actor.Role {
	return slices.DeleteFunc(slices.Clone(roles), func(role actor.Role) bool { return !slices.Contains(others, role) })
}

func (s *Service) requireRoom(tx *store.Tx, name string) error {
	count := 0
	for t := range tokens.Scan(tx, "", "") {
		if t.Name == name && s.cfg.Now().Before(t.ExpiresAt) {
			return fault.New(fault.Conflict, "there is already an admin token %q", name)
		}
		count++
	}
	if count >= maxTokens {
		return fault.New(fault.Conflict, "there are %d admin tokens, which is the most; revoke some", maxTokens)
	}
	return nil
}

// List returns every token, the oldest first.
func (s *Service) List(by actor.Actor) ([]*Token, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	return s.all()
}

func (s *Service) all() (all []*Token, err error) {
	err = s.cfg.DB.View(func(tx *store.Tx) error {
		all = slices.Collect(tokens.Scan(tx, "", ""))
		return nil
	})
	slices.SortStableFunc(all, func(a, b *Token) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return all, err
}

// Revoke deletes the token with an ID or a name. Besides its maker, whoever holds all its roles may, unless they
// only audit.
func (s *Service) Revoke(by actor.Actor, idOrName string) error {
	if err := by.RequireAny(); err != nil {
		return err
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		t := find(tx, idOrName)
		if t == nil {
			return fault.New(fault.NotFound, "there is no admin token %.140q", idOrName)
		}
		if err := mayRevoke(by, t); err != nil {
			return err
		}
		tokens.Delete(tx, t.ID)
		s.cfg.Audit.Record(tx, audit.By(by, "admin_token.revoke", t.Name, t.ID))
		return nil
	})
}

// find prefers, of the tokens that have had a name, the one that lasts longest.
func find(tx *store.Tx, idOrName string) (found *Token) {
	for t := range tokens.Scan(tx, "", "") {
		if t.ID == idOrName {
			return t
		}
		if t.Name == idOrName && (found == nil || t.ExpiresAt.After(found.ExpiresAt)) {
			found = t
		}
	}
	return found
}

func mayRevoke(by actor.Actor, t *Token) error {
	isMaker := by.TokenID == "" && by.UserID == t.MakerID
	if isMaker || by.TokenID == t.ID {
		return nil
	}
	if err := by.RequireChanger(); err != nil {
		return err
	}
	return by.Require(t.Roles...)
}

// Reconcile keeps each token within its maker's roles. It revokes them all when the maker is deleted or cleared,
// or their password or second factors change, since whoever had the old ones could have made them.
func (s *Service) Reconcile(tx *store.Tx, change identity.Change) {
	if change.UserID == "" {
		return
	}
	for _, t := range slices.Collect(tokensByMaker.All(tx, change.UserID)) {
		var left []actor.Role
		maker := identity.UserByID(tx, change.UserID)
		if maker != nil && !change.Cleared && !change.NewPassword && !change.NewFactors {
			left = common(t.Roles, maker.AdminRoles)
		}
		if len(left) > 0 {
			t.Roles = left
			tokens.Put(tx, t)
			continue
		}
		tokens.Delete(tx, t.ID)
		detail := t.ID + ", because the roles or credentials of " + t.Maker + " changed"
		s.cfg.Audit.Record(tx, audit.Entry{Event: "admin_token.revoke", Subject: t.Name, Detail: detail})
	}
}

// Sweep drops the tokens that expired long ago.
func (s *Service) Sweep() error { return prune(s.cfg.DB, s.cfg.Now()) }

// Examine is a doctor.Examination. It names each token that a script has been using, and that is near its end.
func (s *Service) Examine(context.Context) (found []doctor.Finding, err error) {
	all, err := s.all()
	for _, t := range all {
		if t.LastUse.At.IsZero() || t.ExpiresAt.Sub(s.cfg.Now()) > warnBefore {
			continue
		}
		found = append(found, doctor.Finding{
			Check:    "admin_token.expiry",
			Severity: doctor.Warning,
			Detail:   fmt.Sprintf("the admin token %s is in use, and its end is %s", t.Name, t.ExpiresAt.Format(time.RFC3339)),
			Advice:   "give the script a new one from signhub admin-token create; then: signhub admin-token revoke " + t.ID,
		})
	}
	return found, err
}
