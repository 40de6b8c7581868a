package authn_test

import (
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/wire/deviceproof"
	"github.com/signhub/signhub/store"
)

func (w *world) change(owner authn.Owner) error {
	changed := false
	err := w.SignIn.ChangeCredentials(owner, "", func(*store.Tx, *identity.User) error {
		changed = true
		return nil
	})
	require.Equal(w.t, err == nil, changed)
	require.Equal(w.t, err, w.SignIn.MayChangeCredentials(owner))
	return err
}

func TestCredentialsChangeOnlyWithinTenMinutesOfASignIn(t *testing.T) {
	w := newWorld(t)
	owner := w.owner()
	w.Clock.Advance(10*time.Minute - time.Second)
	require.NoError(t, w.change(owner))
	w.Clock.Advance(time.Second)
	require.Equal(t, &authn.SignInAgain{Level: 2}, w.change(owner))
}

func TestCredentialsChangeOnlyAtTheHighestLevelThatTheUserHas(t *testing.T) {
	w := newWorld(t)
	require.Equal(t, &authn.SignInAgain{Level: 2}, w.change(authn.Owner{Session: w.StartSession("wei")}))
	owner := w.owner()
	require.NoError(t, w.change(owner))
	presented := w.addCertificate()
	require.Equal(t, &authn.SignInAgain{Level: 3}, w.change(owner))
	require.NoError(t, w.change(authn.Owner{Session: w.browse(w.CA.Proof(presented), uuid.Nil)}))
}

func TestADeviceChangesNoCredentialWhateverItsLevel(t *testing.T) {
	w := newWorld(t)
	w.SetPolicy("level.device=3")
	byDevice := w.browse(w.Devices.BrowserProof(w.addDevice(true)(deviceproof.Login, "")), uuid.Nil)
	require.Equal(t, &authn.SignInAgain{Level: 2}, w.change(authn.Owner{Session: byDevice}))
}

func TestADisabledUserChangesNoCredential(t *testing.T) {
	w := newWorld(t)
	owner := w.owner()
	w.SetUser("wei", "disabled=true")
	require.Equal(t, fault.AccessDenied, codeOf(w.change(owner)))
}
