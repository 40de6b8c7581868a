package authn

import (
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// ForgetCleared has every method forget the credentials of a user who has been cleared.
func (s *Service) ForgetCleared(tx *store.Tx, change identity.Change) {
	if !change.Cleared {
		return
	}
	for _, method := range s.methods {
		// Only the password takes a code. It is part of the user, and the Registry has decided whether it stays.
		if !method.Traits().TakesCode {
			method.Forget(tx, change.UserID)
		}
	}
}
