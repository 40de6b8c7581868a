package authn_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

func TestClearingAnAccountMissesNoMethod(t *testing.T) {
	for _, row := range methods {
		// The directory keeps wei's password, so the hub cannot clear that.
		if row.authMethod == "password" {
			continue
		}
		t.Run(row.name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			held := row.prepare(w)
			w.SetPolicy("sms.confirm_numbers=true") // Otherwise the directory's number counts by itself.
			require.NoError(t, w.Identity.ClearCredentials(actor.Local(), "wei"))

			own, err := w.Sessions.Own(w.wei.ID)
			require.NoError(t, err)
			assert.Empty(t, own)
			require.NoError(t, w.DB.View(func(tx *store.Tx) error {
				for _, method := range w.SignIn.Methods() {
					if method.Traits().Name != "password" {
						assert.Empty(t, method.Credentials(tx, identity.UserByID(tx, w.wei.ID)))
					}
				}
				return nil
			}))
			if issued, err := w.login(held.attempt, held.proof); err == nil {
				assert.Equal(t, "password", issued.Sign.Method)
			}
		})
	}
}
