package policy

import (
	"sync/atomic"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

const recordKey = "policy"

// record holds only the keys that were set, so that the rest follow the defaults.
type record struct {
	Values map[string]string `json:"values"`
}

var records = store.Declare("policy", func(*record) string { return recordKey })

// A Listener hears who is making which changes.
type Listener func(*store.Tx, actor.Actor, []setting.Value)

// Live is the policy in force.
type Live struct {
	db           *store.Store
	current      atomic.Pointer[Policy]
	beforeChange []Listener
}

// Open loads the stored policy and follows its changes.
func Open(db *store.Store) (*Live, error) {
	live := &Live{db: db}
	// A store in which nothing was ever set has no record to mirror, so the defaults are loaded first.
	if err := live.load("", &record{}); err != nil {
		return nil, err
	}
	if err := records.Mirror(db, live.load); err != nil {
		return nil, err
	}
	return live, nil
}

func (r *record) settings() (values []setting.Value) {
	for name, text := range r.Values {
		values = append(values, setting.Value{Name: name, Text: text})
	}
	return values
}

func (l *Live) load(_ string, r *record) error {
	if r == nil {
		r = &record{} // A forged record has been discarded.
	}
	p, err := build(r.settings())
	if err != nil {
		return err
	}
	l.current.Store(p)
	return nil
}

// Current returns the policy in force. Do not modify it.
func (l *Live) Current() *Policy { return l.current.Load() }

// BeforeChange has fn run in the transaction of each change, while the old
// policy is still in force. Call it before the hub serves.
func (l *Live) BeforeChange(fn Listener) { l.beforeChange = append(l.beforeChange, fn) }

// List describes every key.
func (l *Live) List(by actor.Actor) ([]Entry, error) {
	if err := by.RequireAny(); err != nil {
		return nil, err
	}
	return l.Current().Entries(), nil
}

// Set applies all of the changes or none. An empty value restores the default.
func (l *Live) Set(by actor.Actor, changes []setting.Value) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	changed, err := build(changes)
	if err != nil {
		return err
	}
	if err := guardBackup(by, changed); err != nil {
		return err
	}
	return l.db.Update(func(tx *store.Tx) error {
		for _, fn := range l.beforeChange {
			fn(tx, by, changes)
		}
		r := records.Get(tx, recordKey)
		if r == nil {
			r = &record{Values: map[string]string{}}
		}
		stored := r.settings()
		for _, change := range changes {
			if change.Text == "" {
				delete(r.Values, change.Name)
			} else {
				r.Values[change.Name] = change.Text
			}
		}
		if err := guardChange(by, stored, r.settings()); err != nil {
			return err
		}
		records.Put(tx, r)
		return nil
	})
}

// guardChange applies the guards that compare the policy before a change with the one after it.
func guardChange(by actor.Actor, stored, changed []setting.Value) error {
	before, err := build(stored)
	if err != nil {
		return err
	}
	after, err := build(changed)
	if err != nil {
		return err
	}
	if err := guardAudit(by, before, after); err != nil {
		return err
	}
	return guardSignIn(by, before, after)
}
