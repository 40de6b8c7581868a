package password_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/store"
)

var raisedCost = passhash.Cost{MemoryKiB: 20 * 1024, Passes: 3}

// withRealCost returns a hub whose cost has been raised since ann's hash was made.
func withRealCost(t *testing.T) *coretest.Hub {
	h := coretest.New(t, func(cfg *hub.Config) { cfg.PasswordCost = passhash.Cost{} })
	h.AddApp("hr")
	h.Grant("everyone", "hr")
	h.AddUser("ann", "Ann")
	h.SetPolicy("password.hash_memory_mib=20", "password.hash_passes=3")
	return h
}

func costs(t *testing.T, h *coretest.Hub) (anns, dearest passhash.Cost) {
	require.NoError(t, h.DB.View(func(tx *store.Tx) error {
		anns = passhash.CostOf(identity.UserByLogin(tx, "ann").Password.Hash)
		dearest = identity.DearestHashCost(tx)
		return nil
	}))
	return anns, dearest
}

func TestAHashFollowsThePolicysCostAtTheNextSignIn(t *testing.T) {
	h := withRealCost(t)
	require.Error(t, login(t, h, h.Passwords.Proof("ann", "wrong")))
	anns, dearest := costs(t, h)
	assert.Equal(t, passhash.DefaultCost(), anns)
	assert.Zero(t, dearest)

	require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))
	h.SetPolicy("password.hash_passes=")
	h.AddUser("bob", "Bob")
	anns, dearest = costs(t, h)
	assert.Equal(t, raisedCost, anns)
	assert.Equal(t, raisedCost, dearest)

	require.NoError(t, login(t, h, h.Passwords.Proof("ann", coretest.Password)))
	anns, dearest = costs(t, h)
	assert.Equal(t, passhash.Cost{MemoryKiB: 20 * 1024, Passes: 2}, anns)
	assert.Equal(t, anns, dearest)
}

func TestAHashIsMadeAgainThoughTheCodeComesInASecondStep(t *testing.T) {
	h := withRealCost(t)
	h.Enrol("ann")
	h.AddApp("pay", "min_level=2")
	h.Grant("everyone", "pay")
	h.SetPolicy("password.hash_passes=4")
	_, err := h.SignIn.Login(t.Context(), authn.Attempt{AppID: "pay"}, h.Passwords.Proof("ann", coretest.Password))
	require.ErrorAs(t, err, new(*authn.CodeRequired))
	anns, _ := costs(t, h)
	assert.EqualValues(t, 4, anns.Passes)
}

type watchedProof struct {
	authn.Proof
	warned bool
}

func (p *watchedProof) ExpectRefusal() { p.warned = true }

func TestAProofIsWarnedOfAGrantThatIsMissingAndHidden(t *testing.T) {
	h, _ := setUp(t)
	h.AddApp("pay")
	h.SetPolicy("lockout.own_users_only=true")
	for app, hidden := range map[string]bool{"hr": false, "pay": true} {
		proof := &watchedProof{Proof: h.Passwords.Proof("ann", coretest.Password)}
		require.Implements(t, new(authn.Paced), proof.Proof)
		_, err := h.SignIn.Login(t.Context(), authn.Attempt{AppID: app}, proof)
		assert.Equal(t, hidden, err != nil, app)
		assert.Equal(t, hidden, proof.warned, app)
	}
}

func TestTheCostOfAHashIsBounded(t *testing.T) {
	h, _ := setUp(t)
	for _, outside := range []string{"hash_memory_mib=18", "hash_memory_mib=257", "hash_passes=1", "hash_passes=11"} {
		assert.ErrorContains(t, h.Policy.Set(actor.Local(), coretest.Settings("password."+outside)), "InvalidRequest")
	}
}
