package keyadmin_test

import (
	"bytes"
	"crypto/x509"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func holding(roles ...actor.Role) actor.Actor {
	return actor.Actor{Login: "admin", Roles: roles, Fresh: true}
}

func logged(t *testing.T, h *coretest.Hub, event string) int {
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: event}, paging.Request{})
	require.NoError(t, err)
	return len(page.Items)
}

func TestOnlyASecurityAdministratorRotatesKeys(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	assert.ErrorContains(t, h.KeyAdmin.Rotate(holding(actor.UserAdmin, actor.Auditor), false), "security-admin")
	assert.Len(t, h.Keys.All(), 1)
	require.NoError(t, h.KeyAdmin.Rotate(holding(actor.SecurityAdmin), true))
	assert.Len(t, h.Keys.All(), 1, "keys that have leaked are dropped at once")
	assert.Equal(t, 1, logged(t, h, "key.rotate"))
}

func TestKeysAreRotatedOnlyAfterAFreshSignIn(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	assert.ErrorContains(t, h.KeyAdmin.Rotate(actor.Actor{Roles: actor.Roles()}, false), "StrongerAuthRequired")
	assert.Len(t, h.Keys.All(), 1)
}

func TestDroppingTheOldKeysLeavesNoOldSignValid(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	h.AddApp("hr")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	reason := func(sign session.Issued) session.Reason {
		status, err := h.Sessions.Validate("hr", sign.Text, origin.Origin{})
		require.NoError(t, err)
		return status.Reason
	}
	old := h.Login("ann", "hr", origin.Origin{})
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	assert.Empty(t, reason(old))

	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), true))
	assert.Equal(t, session.Revoked, reason(old))
	h.Crash()
	assert.Equal(t, session.Revoked, reason(old))
	assert.Empty(t, reason(h.Login("ann", "hr", origin.Origin{})))
}

func TestOldKeysOutlastTheLongestSession(t *testing.T) {
	t.Parallel()
	h := coretest.New(t)
	h.AddUser("ann", "Ann")
	h.SetPolicy("session.max_lifetime=48h")
	h.StartSession("ann")
	h.SetPolicy("session.max_lifetime=1h")
	require.NoError(t, h.KeyAdmin.Rotate(actor.Local(), false))
	assert.WithinDuration(t, h.Clock.Now().Add(48*time.Hour+time.Minute), h.Keys.All()[1].KeepUntil, 0)
}

func TestOnlyCertificatesNearTheirEndAreWarnedOf(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	served := certtest.New(t, certtest.ECDSA(t), nil).Leaf
	h := coretest.New(t, func(cfg *hub.Config) {
		cfg.Logger = slog.New(slog.NewTextHandler(&log, nil))
		cfg.TLSCertificate = func() *x509.Certificate { return served }
	})
	h.AddApp("crm", "cert="+certtest.New(t, certtest.RSA(t), nil).PEM)
	h.KeyAdmin.WarnOfExpiry()
	assert.Empty(t, log.String())

	h.Clock.Advance(served.NotAfter.Sub(h.Clock.Now()) - time.Hour)
	h.KeyAdmin.WarnOfExpiry()
	assert.Contains(t, log.String(), "signhub app set crm --cert FILE")
	all, err := h.KeyAdmin.Certificates(holding(actor.Auditor))
	require.NoError(t, err)
	expiring := map[string]bool{}
	for _, c := range all {
		expiring[c.Use] = c.Expiring
	}
	assert.Equal(t, map[string]bool{"signing": false, "TLS": true, "application crm": true}, expiring)

	_, err = h.KeyAdmin.Certificates(holding())
	assert.ErrorContains(t, err, "not an administrator")
}
