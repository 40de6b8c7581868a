package hub

import (
	"crypto/x509"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/store"
)

func TestTheCopyOfARevokedCertificateIsRevokedByTheMigration(t *testing.T) {
	type record struct {
		Fingerprint string    `json:"fingerprint"`
		Credential  string    `json:"credential,omitempty"`
		DER         []byte    `json:"der"`
		RevokedAt   time.Time `json:"revoked_at,omitzero"`
	}
	records := store.Declare("certificates", func(r *record) string { return r.Fingerprint })
	ca := certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA)
	good := certtest.New(t, certtest.ECDSA(t), ca).Leaf
	revoked := certtest.New(t, certtest.ECDSA(t), ca).Leaf
	twin := certtest.Twin(t, revoked)
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	require.NoError(t, db.Update(func(tx *store.Tx) error {
		for cert, at := range map[*x509.Certificate]time.Time{good: {}, revoked: time.Now(), twin: {}} {
			records.Put(tx, &record{Fingerprint: certfile.Fingerprint(cert), DER: cert.Raw, RevokedAt: at})
		}
		return indexCertificates(tx)
	}))

	byCredential := records.Index("credential", func(r *record) []string { return []string{r.Credential} })
	require.NoError(t, db.View(func(tx *store.Tx) error {
		for cert, isGood := range map[*x509.Certificate]bool{good: true, revoked: false, twin: false} {
			migrated := records.Get(tx, certfile.Fingerprint(cert))
			assert.Equal(t, isGood, migrated.RevokedAt.IsZero())
			assert.NotNil(t, byCredential.Get(tx, migrated.Credential))
		}
		return nil
	}))
}
