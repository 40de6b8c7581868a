package backups

import (
	"errors"
	"fmt"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/sys/backup"
)

const (
	// MinPassphrase is the fewest characters in a passphrase that is chosen for a backup.
	MinPassphrase = 12
	maxRecipients = 20
)

// A Protection says how a backup is encrypted. Programs see these texts.
type Protection string

// These are the protections.
const (
	None                 Protection = "none"
	Recipients           Protection = "recipients"
	Passphrase           Protection = "passphrase"
	ConfiguredRecipients Protection = "configured-recipients"
	OwnPassword          Protection = "own-password"
)

// A Request says how its caller wants the backup encrypted. The zero Request leaves that to the hub.
type Request struct {
	Recipients []string
	Passphrase string
	// Encrypt asks for encryption where the hub would use none.
	Encrypt bool
	// OwnPassword is nil unless the door has the administrator's password. It must return only one that has
	// been checked, and is called only for an administrator who may take the backup.
	OwnPassword func() (string, error)
	// OnMachine means that the answer does not leave the hub's machine.
	OnMachine bool
}

func (r Request) namesReader() bool { return len(r.Recipients) > 0 || r.Passphrase != "" }

// protect checks the actor, and chooses the lock. It takes both duties, because the file holds the master
// key, with which either could be had.
func (s *Service) protect(by actor.Actor, request Request) (Protection, backup.Lock, error) {
	if err := by.Require(actor.UserAdmin, actor.SecurityAdmin); err != nil {
		return "", backup.Lock{}, err
	}
	configured := backup.Lock{Recipients: s.Recipients}
	if by.TokenID != "" {
		if len(s.Recipients) == 0 || request.namesReader() {
			return "", backup.Lock{}, fault.New(fault.AccessDenied,
				"an admin token can take a backup only to the recipients under [backup] in the hub's configuration")
		}
		return ConfiguredRecipients, configured, nil
	}
	if err := by.RequireFresh("a backup"); err != nil {
		return "", backup.Lock{}, err
	}

	holdsDataFolder := by.UserID == ""
	switch {
	case request.namesReader():
		return s.namedLock(by, request)
	case holdsDataFolder && request.OnMachine && !request.Encrypt:
		return None, backup.Lock{}, nil
	case len(s.Recipients) > 0:
		return ConfiguredRecipients, configured, nil
	case s.Policy.Current().Backup.AllowsClear() && !request.Encrypt:
		return None, backup.Lock{}, nil
	case !holdsDataFolder && request.OwnPassword != nil:
		return s.ownPasswordLock(by, request)
	}
	return "", backup.Lock{}, fault.New(fault.InvalidRequest,
		"this backup must be encrypted; give a passphrase or a recipient, or set recipients under [backup]")
}

func (s *Service) namedLock(by actor.Actor, request Request) (Protection, backup.Lock, error) {
	if request.Passphrase == "" {
		return recipientsLock(request.Recipients)
	}
	if len(request.Recipients) > 0 {
		return "", backup.Lock{}, fault.New(fault.InvalidRequest, "a backup has recipients or a passphrase, not both")
	}
	if flaw := s.flawOf(request.Passphrase, by); flaw != "" {
		return "", backup.Lock{}, fault.New(fault.InvalidRequest,
			"the passphrase of a backup %s; choose several unrelated words", flaw)
	}
	return Passphrase, backup.Lock{Passphrase: request.Passphrase}, nil
}

func (s *Service) ownPasswordLock(by actor.Actor, request Request) (Protection, backup.Lock, error) {
	password, err := request.OwnPassword()
	if err != nil {
		return "", backup.Lock{}, err
	}
	if flaw := s.flawOf(password, by); flaw != "" {
		return "", backup.Lock{}, fault.New(fault.InvalidRequest,
			"your password cannot protect a backup, whose passphrase %s; give a passphrase or a recipient", flaw)
	}
	return OwnPassword, backup.Lock{Passphrase: password}, nil
}

// flawOf returns "" for a good passphrase. The policy cannot relax these rules, because no lock-out
// limits the guesses at a stolen file.
func (s *Service) flawOf(passphrase string, by actor.Actor) string {
	rules := s.Policy.Current().Password
	rules.MinLength = MinPassphrase
	rules.RefuseCommon = true
	err := s.Screen.Acceptable(passphrase, by.Login, "", rules)
	switch {
	case err == nil:
		return ""
	case errors.Is(err, passhash.ErrCommon):
		return "must not be a common password, a repeat or a name that a guesser would know"
	}
	return fmt.Sprintf("needs at least %d characters, in at most %d bytes of UTF-8", MinPassphrase, passhash.MaxBytes)
}

func recipientsLock(recipients []string) (Protection, backup.Lock, error) {
	if len(recipients) > maxRecipients {
		return "", backup.Lock{}, fault.New(fault.InvalidRequest, "a backup has at most %d recipients", maxRecipients)
	}
	if err := backup.CheckRecipients(recipients); err != nil {
		return "", backup.Lock{}, fault.New(fault.InvalidRequest, "%v", err)
	}
	return Recipients, backup.Lock{Recipients: recipients}, nil
}
