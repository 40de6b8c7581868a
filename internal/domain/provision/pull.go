package provision

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

var errDryRun = errors.New("a dry run keeps nothing")

// An arrival is one Record on its way in. A leaver has only an ID, and is gone.
type arrival struct {
	Record
	gone   bool
	person *directory.Person
	// doubt is why the record cannot be trusted.
	doubt string
}

func (j *job) pull(ctx context.Context, run *Run) error {
	records, err := j.Source.Records(ctx)
	if err != nil {
		return j.outage(err)
	}
	if len(records) == 0 {
		return fault.New(fault.InvalidRequest, "the run stopped: the source came back empty")
	}
	arrivals, err := j.withLeavers(run, arrivalsOf(records))
	if err != nil {
		return err
	}
	run.total.Store(int64(len(arrivals)))
	for batch := range slices.Chunk(arrivals, batchSize) {
		for _, a := range batch {
			if j.Directory != "" && !a.gone && a.doubt == "" {
				if a.person, err = j.Sources.Describe(ctx, j.Directory, a.ID); err != nil {
					return err
				}
			}
		}
		// A dry run is a real one that is taken back, so its plan cannot differ.
		err := j.DB.Update(func(tx *store.Tx) error {
			for _, a := range batch {
				run.note(j.take(tx, a, run.Adopt))
			}
			return cmp.Or(ctx.Err(), map[bool]error{true: errDryRun}[run.DryRun])
		})
		if run.done.Add(int64(len(batch))); err != nil && !errors.Is(err, errDryRun) {
			return err
		}
	}
	return nil
}

func arrivalsOf(records []Record) (all []*arrival) {
	ids, logins := map[string]int{}, map[string]int{}
	for _, r := range records {
		if ids[r.ID]++; !r.Disabled {
			logins[identity.Fold(r.Login)]++
		}
	}
	for _, r := range records {
		a := &arrival{Record: r}
		if r.ID == "" || len(r.ID) > 256 || !utf8.ValidString(r.ID) || r.Login == "" {
			a.doubt = "the record lacks a usable id or login"
		} else if ids[r.ID] > 1 || !r.Disabled && logins[identity.Fold(r.Login)] > 1 {
			a.doubt = "the source has that id or login more than once"
		}
		all = append(all, a)
	}
	return all
}

// withLeavers puts first those whom the source no longer has, unless they are too many.
func (j *job) withLeavers(run *Run, arrivals []*arrival) ([]*arrival, error) {
	byID := map[string]*arrival{}
	for _, a := range arrivals {
		byID[a.ID] = a
	}
	var gone []*arrival
	leavers, present := 0, 0
	err := j.DB.View(func(tx *store.Tx) error {
		for l := range j.links.Scan(tx, "", "") {
			a := byID[l.Key]
			if a == nil {
				gone = append(gone, &arrival{Record: Record{ID: l.Key, Disabled: true}, gone: true})
			}
			if !l.Left {
				if present++; a == nil || a.Disabled {
					leavers++
				}
			}
		}
		return nil
	})
	return append(gone, arrivals...), cmp.Or(err, j.checkLeavers(run, leavers, present))
}

func (j *job) take(tx *store.Tx, a *arrival, mayAdopt bool) Step {
	if a.doubt != "" {
		return Step{conflict, cmp.Or(a.Login, a.ID), a.doubt}
	}
	l := cmp.Or(j.links.Get(tx, a.ID), &link{Key: a.ID})
	user := identity.UserByID(tx, l.UserID)
	if a.Disabled {
		return j.seeOff(tx, l, user, a.gone)
	}
	step := Step{Action: update, Subject: a.Login}
	if user == nil {
		l, step.Action = &link{Key: a.ID}, create
		if j.wasPushed(tx, a.Login) {
			return Step{skip, a.Login, "a push keeps an account of that name"}
		}
		if namesake := identity.UserByLogin(tx, a.Login); namesake != nil && j.Directory == "" {
			if !mayAdopt || namesake.Source != identity.LocalSource || j.wasPulled(tx, namesake.ID) {
				return Step{conflict, a.Login, "the hub has a user of that name; --adopt takes over a local one that no job keeps"}
			}
			l.UserID, step.Action = namesake.ID, adopt
		}
	}
	var err error
	if user, step.Detail, err = j.place(tx, a, l); err != nil {
		return Step{conflict, a.Login, fault.From(err).Text}
	}
	if l.Disabled && user.Disabled {
		step.Detail = strings.TrimPrefix(step.Detail+"; "+j.setDisabled(tx, user, false), "; ")
	}
	j.links.Put(tx, &link{Key: a.ID, UserID: user.ID})
	if step.Detail == "" && step.Action != adopt {
		return Step{}
	}
	return step
}

func (j *job) place(tx *store.Tx, a *arrival, l *link) (*identity.User, string, error) {
	switch {
	case j.Directory == "":
		return j.Identity.ApplySync(tx, j.actor(), l.UserID, a.Settings)
	case a.person == nil:
		return nil, "", fault.New(fault.NotFound, "the directory %s does not have this entry among its users", j.Directory)
	}
	return j.Identity.PutExternalUser(tx, j.Directory, a.person.ExternalUser)
}

// seeOff never deletes someone whom the source still has, or an administrator.
func (j *job) seeOff(tx *store.Tx, l *link, user *identity.User, gone bool) (step Step) {
	switch {
	case user == nil:
		j.links.Delete(tx, l.Key)
		return step
	case gone && j.DeleteLeavers && len(user.AdminRoles) == 0:
		j.Audit.Record(tx, user.Entry(j.actor(), "user.delete", ""))
		j.Identity.Remove(tx, user)
		j.links.Delete(tx, l.Key)
		return Step{Action: remove, Subject: user.Login}
	case !user.Disabled:
		j.setDisabled(tx, user, true)
		step, l.Disabled = Step{Action: disable, Subject: user.Login}, true
	}
	l.Left = true
	j.links.Put(tx, l)
	return step
}

// setDisabled reaches administrators too: one who has left must not stay.
func (j *job) setDisabled(tx *store.Tx, user *identity.User, disabled bool) (changes string) {
	by := j.actor()
	by.Roles = actor.Roles()
	_, changes, _ = j.Identity.ApplySync(tx, by, user.ID, []setting.Value{{Name: "disabled", Text: strconv.FormatBool(disabled)}}) // nothing can refuse this
	return changes
}

// wasPushed keeps a pull from bringing the hub's own rows back as new people.
func (j *job) wasPushed(tx *store.Tx, login string) bool {
	return slices.ContainsFunc(j.jobs, func(other *job) bool {
		l := other.byAccount.Get(tx, identity.Fold(login))
		return l != nil && (l.Created || l.UserID != cmp.Or(identity.UserByLogin(tx, login), &identity.User{}).ID)
	})
}

func (j *job) wasPulled(tx *store.Tx, userID string) bool {
	return slices.ContainsFunc(j.jobs, func(other *job) bool { return other.byUser.Get(tx, userID) != nil })
}
