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

// A keptList has the newest list of each scope that any node has read for one CA. It is stored so that a restart
// cannot put an older file into use.
type keptList struct {
	CA   string   `json:"ca"`
	DERs [][]byte `json:"ders"`
}

var keptLists = store.Declare("revocation_lists", func(l *keptList) string { return l.CA })

func (o *Outside) key() string {
	return fmt.Sprintf("%x", sha256.Sum256(slices.Concat(o.Issuer.RawSubject, o.Issuer.RawSubjectPublicKeyInfo)))
}

// readFile reads the lists again only if the file has changed. The caller must hold o.following.
func (o *Outside) readFile() (listSet, error) {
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
	found, err := parseListFile(data, o.Issuer)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", o.crlFile, err)
	}
	o.inFile = found
	o.modified = info.ModTime()
	return found, nil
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
	inUse := o.lists.Load()
	newest, err := inUse.newest.with(latestOf(offered, a.cfg.Now()), a.cfg.Now())
	if !slices.Equal(newest, inUse.newest) || !slices.Equal(offered, inUse.offered) {
		o.lists.Store(&lists{newest: newest, offered: offered})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", o.crlFile, err)
	}
	return nil
}

// latestOf leaves out each list that another in the same file has replaced, which is no cause for complaint.
func latestOf(inFile listSet, now time.Time) listSet {
	latest, _ := listSet{}.with(inFile, now)
	return latest
}

// recall begins with the stored lists, and those that LoadOutside read.
func (a *Authority) recall(o *Outside) error {
	stored, err := a.storedLists(o)
	if err != nil {
		return err
	}
	now := a.cfg.Now()
	newest, _ := o.signedAmong(stored).with(latestOf(o.inFile, now), now) // adopt reports a file that is too old.
	o.lists.Store(&lists{newest: newest, offered: o.inFile})
	return nil
}

func (a *Authority) storedLists(o *Outside) (ders [][]byte, err error) {
	err = a.cfg.DB.View(func(tx *store.Tx) error {
		ders = o.storedIn(tx)
		return nil
	})
	return ders, err
}

func (o *Outside) storedIn(tx *store.Tx) [][]byte {
	if kept := keptLists.Get(tx, o.key()); kept != nil {
		return kept.DERs
	}
	return nil
}

// signedAmong leaves out whatever the CA did not sign.
func (o *Outside) signedAmong(ders [][]byte) (signed listSet) {
	for _, der := range ders {
		if list, err := parseRevocations(der, o.Issuer); err == nil {
			signed = append(signed, list)
		}
	}
	return signed
}

// apply stores new lists, and ends the sessions of the certificates on them.
func (a *Authority) apply(o *Outside) error {
	inUse := o.lists.Load()
	if inUse == nil || slices.Equal(inUse.newest, o.applied) {
		return nil
	}
	stored, err := a.storedLists(o)
	if err != nil {
		return err
	}
	now := a.cfg.Now()
	toKeep, _ := o.signedAmong(stored).with(inUse.newest, now) // Another node may have stored a newer one.
	overtaken := false
	err = a.cfg.DB.Update(func(tx *store.Tx) error {
		overtaken = !slices.EqualFunc(o.storedIn(tx), stored, bytes.Equal)
		if !overtaken && !slices.EqualFunc(toKeep.encoded(), stored, bytes.Equal) {
			keptLists.Put(tx, &keptList{CA: o.key(), DERs: toKeep.encoded()})
		}
		for _, list := range inUse.newest {
			if !slices.Contains(o.applied, list) {
				a.endSessionsOn(tx, list, now)
			}
		}
		return nil
	})
	// If another node has just stored its lists, the next round compares with those.
	if err == nil && !overtaken {
		o.applied = inUse.newest
	}
	return err
}

func (a *Authority) endSessionsOn(tx *store.Tx, list *revocations, now time.Time) {
	for name := range list.credentials {
		if list.revokes(name, now) {
			a.cfg.Sessions.EndCredential(tx, name)
		}
	}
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
	if o.failure != nil || inUse == nil {
		return o.failure
	}
	for _, offered := range inUse.offered {
		if !inUse.newest.of(offered.scope).inDate(now) {
			return errors.New("it is out of date, so the certificates that depend on it are refused")
		}
	}
	if inUse.missed.Load() {
		return errOutOfScope
	}
	return nil
}
