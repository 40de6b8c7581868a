package provision

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

// A subject is one user of a push: what the hub wants, what the target has, and what to do about it.
type subject struct {
	link link
	// want is nil unless the user is a member.
	want   *Row
	endsAt time.Time
	Step
	// old and next are for Target.Write.
	old, next *Row
}

func fieldsOf(user *identity.User, m *identity.Member) map[string]string {
	words := strings.Fields(m.Name)
	fields := map[string]string{
		"account": m.Account, "user_id": user.ID, "login": user.Login, "name": user.Name, "surname": words[len(words)-1],
		"email": user.Email, "phone": user.Phone, "roles": strings.Join(m.Roles, ","), "groups": strings.Join(user.Groups, ","),
	}
	for name, value := range user.Attributes {
		fields[identity.AttributePrefix+name] = value
	}
	return fields
}

// everyone returns the members, and those who have a link.
func (j *job) everyone() (ids []string, err error) {
	err = j.DB.View(func(tx *store.Tx) error {
		for _, m := range identity.Members(tx, j.AppID, "", "", j.Now()) {
			ids = append(ids, m.UserID)
		}
		for l := range j.links.Scan(tx, "", "") {
			ids = append(ids, l.UserID)
		}
		return nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

// subjects leaves out those who are nothing to this job.
func (j *job) subjects(ids []string) (all []*subject, err error) {
	for some := range slices.Chunk(ids, batchSize) {
		err = cmp.Or(err, j.DB.View(func(tx *store.Tx) error {
			for _, id := range some {
				user, known := identity.UserByID(tx, id), j.links.Get(tx, id)
				s := &subject{link: *cmp.Or(known, &link{Key: id, UserID: id})}
				if m := identity.MemberOf(tx, user, j.AppID, j.Now()); m != nil {
					s.want, s.endsAt = &Row{Account: m.Account, Values: j.Target.Render(fieldsOf(user, m))}, user.EndsAt
				}
				if known != nil || s.want != nil {
					all = append(all, s)
				}
			}
			return nil
		}))
	}
	return all, err
}

// A table is a target's rows by folded account.
type table map[string][]*Row

func (j *job) read(ctx context.Context, subjects []*subject, all bool) (table, error) {
	var accounts []string
	for _, s := range subjects {
		if !all {
			accounts = append(accounts, s.link.Account, cmp.Or(s.link.Intent, &intent{}).Account, cmp.Or(s.want, &Row{}).Account)
		}
	}
	accounts = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(accounts))), func(account string) bool { return account == "" })
	if !all && len(accounts) == 0 {
		return nil, nil
	}
	rows, err := j.Target.Read(ctx, accounts)
	if err != nil {
		return nil, j.outage(err)
	}
	t := table{}
	for _, row := range rows {
		if key := identity.Fold(row.Account); key != "" {
			t[key] = append(t[key], &row)
		}
	}
	return t, nil
}

// own finds the rows that a link stands for, and brings the link up to date with them.
func (t table) own(l *link) []*Row {
	rows := t[identity.Fold(l.Account)]
	if pending := l.Intent; pending != nil && rows == nil {
		if found := t[identity.Fold(pending.Account)]; len(found) == 1 && *intentOf(found[0]) == *pending {
			rows, l.Account = found, pending.Account
		}
	}
	if l.Intent = nil; rows == nil {
		l.Account = ""
	}
	return rows
}

func (j *job) plan(tx *store.Tx, s *subject, t table, mayAdopt bool) {
	rows := t.own(&s.link)
	s.old, s.next, s.Subject = cmp.Or(rows...), s.want, cmp.Or(s.want, &Row{Account: s.link.Account}).Account
	inTheWay := t[identity.Fold(s.Subject)]
	switch {
	case len(rows) > 1 || len(inTheWay) > 1:
		s.Action, s.Detail = conflict, "the target has that account more than once"
	case s.want == nil && s.old != nil && j.DeleteLeavers:
		s.Action = remove
	case s.want == nil && s.old != nil && !s.old.Disabled:
		s.Action, s.next = disable, &Row{Account: s.old.Account, Values: s.old.Values, Disabled: true}
	case s.want == nil:
	case inTheWay != nil && inTheWay[0] != s.old:
		j.planTakeOver(tx, s, inTheWay[0], mayAdopt)
	case s.old == nil:
		s.Action, s.link.Created = create, true
	case differences(s.old, s.want) != "":
		s.Action, s.Detail = update, differences(s.old, s.want)
	}
}

func (j *job) planTakeOver(tx *store.Tx, s *subject, row *Row, mayAdopt bool) {
	s.Action = conflict
	switch owner := j.byAccount.Get(tx, identity.Fold(row.Account)); {
	case owner != nil && owner.UserID != s.link.UserID:
		s.Detail = "that account in the target is another user's; rename or remove it there"
	case s.old != nil:
		s.Detail = fmt.Sprintf("%s cannot be renamed, since the target has that account already", s.old.Account)
	case !mayAdopt:
		s.Detail = "the target has that account, and the hub did not create it; --adopt takes it over"
	default:
		s.Action, s.Detail, s.old, s.link.Account, s.link.Created = adopt, differences(row, s.want), row, row.Account, false
	}
}

func differences(old, next *Row) string {
	var changed []setting.Value
	if old.Account != next.Account {
		changed = append(changed, setting.Value{Name: "was", Text: old.Account})
	}
	if old.Disabled != next.Disabled {
		changed = append(changed, setting.Value{Name: "disabled", Text: strconv.FormatBool(next.Disabled)})
	}
	for _, name := range slices.Sorted(maps.Keys(next.Values)) {
		if old.Values[name] != next.Values[name] {
			changed = append(changed, setting.Value{Name: name, Text: next.Values[name]})
		}
	}
	return setting.Describe(changed)
}
