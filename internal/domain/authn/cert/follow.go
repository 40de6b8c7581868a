package cert

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

// A keptList is the newest list that any node has read for one CA. It is stored so that a restart
// cannot put an older file into use.
type keptList struct {
	CA  string `json:"ca"`
	DER []byte `json:"der"`
}

var keptLists = store.Declare("revocation_lists", func(l *keptList) string { return l.CA })

func (o *Outside) key() string {
	return fmt.Sprintf("%x", sha256.Sum256(slices.Concat(o.Issuer.RawSubject, o.Issuer.RawSubjectPublicKeyInfo)))
}

// readFile reads the list again only if the file has changed. The caller must hold o.following.
func (o *Outside) readFile() (*revocations, error) {
	info, err := os.Stat(o.crlFile)
	if err != nil {
		return nil, err
	}
	if o.inFile != nil && info.ModTime().Equal(o.modified) {
		return o.inFile, nil
	}
	data, err := os.ReadFile(o.crlFile)
	if err != nil {
		return nil, err
	}
	list, err := parseRevocations(data, o.Issuer)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.crlFile, err)
	}
	o.inFile = list
	o.modified = info.ModTime()
	return list, nil
}

// FollowLists acts on outside CAs' new lists. Each node reads its own files.
func (a *Authority) FollowLists() (err error) {
	for _, o := range a.cfg.Outside {
		err = errors.Join(err, a.follow(o))
	}
	return err
}

// follow keeps the list in use if the file is bad, until that list runs out.
func (a *Authority) follow(o *Outside) error {
	o.following.Lock()
	defer o.following.Unlock()
	failure := a.adopt(o)
	if failure != nil && (o.failure == nil || o.failure.Error() != failure.Error()) {
		a.cfg.Logger.Error("a revocation list is not used", "ca", o.Issuer.Subject.String(), "error", failure)
	}
	o.failure = failure
	return errors.Join(failure, a.apply(o))
}

func (a *Authority) adopt(o *Outside) error {
	if o.lists.Load() == nil {
		if err := a.recall(o); err != nil {
			return err
		}
	}
	offered, err := o.readFile()
	if err != nil {
		return err
	}
	inUse := o.lists.Load().latest
	if offered == inUse {
		return nil
	}
	if offered.olderThan(inUse, a.cfg.Now()) {
		const format = "%s: it is older than the list in use, which is from %s; give the CA's newest"
		return fmt.Errorf(format, o.crlFile, inUse.thisUpdate.UTC().Format(time.RFC3339))
	}
	next := &lists{latest: offered, earlier: o.lists.Load().earlier}
	if !slices.Equal(offered.scope, inUse.scope) {
		next.earlier = inUse
	}
	o.lists.Store(next)
	return nil
}

// recall begins with the stored list, or else with the one that LoadOutside read.
func (a *Authority) recall(o *Outside) error {
	kept, err := a.keptList(o)
	if err != nil {
		return err
	}
	if kept == nil || bytes.Equal(kept.der, o.inFile.der) {
		kept = o.inFile
	}
	o.lists.Store(&lists{latest: kept})
	return nil
}

// keptList returns nil if none is stored, or if the CA did not sign what is.
func (a *Authority) keptList(o *Outside) (*revocations, error) {
	var kept *keptList
	err := a.cfg.DB.View(func(tx *store.Tx) error {
		kept = keptLists.Get(tx, o.key())
		return nil
	})
	if err != nil || kept == nil {
		return nil, err
	}
	list, _ := parseRevocations(kept.DER, o.Issuer)
	return list, nil
}

// apply stores a new list, and ends the sessions of the certificates on it.
func (a *Authority) apply(o *Outside) error {
	inUse := o.lists.Load()
	if inUse == nil || inUse.latest == o.applied {
		return nil
	}
	list := inUse.latest
	kept, err := a.keptList(o)
	if err != nil {
		return err
	}
	// Another node may have stored a newer one.
	isNews := kept == nil || !bytes.Equal(kept.der, list.der) && !list.olderThan(kept, a.cfg.Now())
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		if isNews {
			keptLists.Put(tx, &keptList{CA: o.key(), DER: list.der})
		}
		for name := range list.credentials {
			a.cfg.Sessions.EndCredential(tx, name)
		}
		return nil
	})
	if err == nil {
		o.applied = list
	}
	return err
}

// ExamineLists is a doctor.Examination. It names each outside CA whose list is not used, or shuts its users out.
func (a *Authority) ExamineLists(context.Context) (found []doctor.Finding, err error) {
	for _, o := range a.cfg.Outside {
		if problem := o.problem(a.cfg.Now()); problem != nil {
			found = append(found, doctor.Finding{
				Check:    "certificate_authority.crl_file",
				Severity: doctor.Failure,
				Detail:   fmt.Sprintf("the revocation list of %s: %v", o.Issuer.Subject, problem),
				Advice:   "put the CA's newest full list of users' certificates in " + o.crlFile,
			})
		}
	}
	return found, nil
}

func (o *Outside) problem(now time.Time) error {
	o.following.Lock()
	defer o.following.Unlock()
	inUse := o.lists.Load()
	switch {
	case o.failure != nil || inUse == nil:
		return o.failure
	case !now.Before(inUse.latest.nextUpdate):
		return errors.New("it is out of date, so all of the CA's certificates are refused")
	case inUse.missed.Load():
		return errOutOfScope
	}
	return nil
}
