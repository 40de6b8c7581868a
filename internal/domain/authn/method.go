// Package authn is the one way to finish a sign-in.
//
// Each package below it is a Method: it proves who someone is, and says what level that is worth.
// A door gets a Proof from a Method and hands it to the Service, which does the rest for every
// method alike: the lock-out, the second factor, the directory check, the level, the grant, the
// session, the audit entry and the metric.
package authn

import (
	"context"
	"errors"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

// A Method is one way to sign in, such as a password or a certificate.
type Method interface {
	Traits() Traits
	// Credentials lists what the user could sign in with by this method.
	Credentials(tx *store.Tx, user *identity.User) []Credential
	// Forget removes or revokes all of those. The user may already have been deleted.
	Forget(tx *store.Tx, userID string)
}

// Traits say how the Service treats a Method.
type Traits struct {
	// Name is the AuthMethod of its sessions and Signs.
	Name string
	// Guessable is for a secret that a person types. The lock-out and refuse_login apply to it. They do not
	// apply to a key, which nobody can guess: a stranger's wrong passwords must not shut its holder out.
	Guessable bool
	// TakesCode means that a one-time code can be added, to reach a higher level. Only the password may have it:
	// that level is the policy's for a password and a code, and a FirstFactor names a password.
	TakesCode bool
	// Strong means that the method needs no second factor, and that having it counts as having enrolled one.
	Strong bool
	// AppsOnly keeps its sessions from administering the hub, and out of ChangeCredentials.
	AppsOnly bool
	// Refused is the fault that answers every Refusal, so that the answer does not show the cause.
	Refused error
}

// A Credential is one thing that a user can sign in with.
type Credential struct {
	// Kind says what it is. ID tells it from the user's others of that kind, and from any that it has replaced.
	Kind, ID string
	// Level is the AuthLevel that its user must show before they change any credential. It is zero
	// for a credential that cannot be used to do that.
	Level int
}

// A Proof is what one person offers in one sign-in. The Service calls its methods in this order,
// and stops at the first error. A Proof returns a Refusal if it is false, and a fault if the person
// may be told what is wrong.
type Proof interface {
	Method() Method
	// Claimant says who the person claims to be. It checks no secret, because the lock-out comes first.
	Claimant(ctx context.Context) (Claimant, error)
	// Verify does whatever is slow, such as a hash or a signature, with no transaction open.
	// It returns the ID of the user whom the proof is for.
	Verify(ctx context.Context) (userID string, err error)
	// Spend uses up whatever works only once, and says what the proof is worth. Its transaction commits
	// even after an error, so that nothing which fails later can give a try back.
	Spend(tx *store.Tx, user *identity.User) (session.Authentication, error)
	// Confirm runs in the transaction that lets the user in, and refuses a credential that has
	// been changed or revoked since it was verified. It may run more than once.
	Confirm(tx *store.Tx, user *identity.User) error
}

// A PasswordChange is a Proof that also replaces the password, when it is confirmed. That takes the
// highest level that the user has, like any other change to their credentials.
type PasswordChange interface {
	// NewHash is called after Verify. It returns "" if there is no change after all.
	NewHash() string
}

// A Paced proof is one whose time could tell a right guess from a wrong one.
type Paced interface {
	// ExpectRefusal is called before Verify if a right guess will be answered as a wrong one. It must then take as long.
	ExpectRefusal()
}

// A Claimant is who somebody says that they are. It is not yet known to be true.
type Claimant struct {
	// Account is the name that the lock-out counts guesses at. It need not exist.
	Account string
	// UserID and Login go into the audit entry of a refusal. They are empty for a name that nobody
	// has, which may be a password typed into the wrong field.
	UserID, Login string
	// Label tells the audit log which credential this is, if the method's name does not say enough.
	Label string
	// Anonymous keeps the person's address and program out of every record.
	Anonymous bool
	// AsksDirectory means that Verify asks the user's directory, so the Service need not.
	AsksDirectory bool
	// NeedsCode means that the proof is worth nothing without the Attempt's one-time code.
	NeedsCode bool
	// Release, unless it is nil, is called when the sign-in is over.
	Release func()
}

// ErrNotAccepted is the answer of a Method that has no better words for a Refusal.
var ErrNotAccepted = fault.New(fault.InvalidCredentials, "that was not accepted")

// A Refusal means that a Proof is false. It counts as a wrong guess.
type Refusal struct {
	// Cause is for the log and the audit entry. The person is never told it.
	Cause string
	// Answer, unless it is nil, is the fault that they get in place of the method's usual one.
	Answer error
}

func (r *Refusal) Error() string { return r.Cause }

// Refuse returns a Refusal.
func Refuse(cause string) error { return &Refusal{Cause: cause} }

func isRefusal(err error) bool {
	_, refused := errors.AsType[*Refusal](err)
	return refused
}
