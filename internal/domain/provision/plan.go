package provision

import (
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
	// want is nil unless the user is a member of the application.
	want   *Row
	endsAt time.Time
	Step
	// old and next are the arguments for Target.Write.
	old, next *Row
}

// writes reports whether the plan for this user changes the target.
func (s *subject) writes() bool { return s.Action != "" && s.Action != conflict }

// fieldsOf returns what a Target may map to its own columns.
func fieldsOf(user *identity.User, member *identity.Member) map[string]string {
	words := strings.Fields(member.Name)
	fields := map[string]string{
		"account": member.Account,
		"user_id": user.ID,
		"login":   user.Login,
		"name":    user.Name,
		"surname": words[len(words)-1],
		"email":   user.Email,
		"phone":   user.Phone,
		"roles":   strings.Join(member.Roles, ","),
		"groups":  strings.Join(user.Groups, ","),
	}
	for name, value := range user.Attributes {
		fields[identity.AttributePrefix+name] = value
	}
	return fields
}

// allUserIDs returns the application's members, and everyone who has a link.
func (j *job) allUserIDs() ([]string, error) {
	var ids []string
	err := j.DB.View(func(tx *store.Tx) error {
		for _, member := range identity.Members(tx, j.AppID, "", "", j.Now()) {
			ids = append(ids, member.UserID)
		}
		for l := range j.links.Scan(tx, "", "") {
			ids = append(ids, l.UserID)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sortedSet(ids), nil
}

func sortedSet(texts []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(texts)))
}

// loadSubjects reads in batches, so that no transaction grows with the number of users.
func (j *job) loadSubjects(ids []string) ([]*subject, error) {
	var subjects []*subject
	for batch := range slices.Chunk(ids, batchSize) {
		err := j.DB.View(func(tx *store.Tx) error {
			for _, id := range batch {
				if s := j.loadSubject(tx, id); s != nil {
					subjects = append(subjects, s)
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return subjects, nil
}

// loadSubject returns nil for a user who is no member and has no link.
func (j *job) loadSubject(tx *store.Tx, id string) *subject {
	user := identity.UserByID(tx, id)
	member := identity.MemberOf(tx, user, j.AppID, j.Now())
	stored := j.links.Get(tx, id)
	if member == nil && stored == nil {
		return nil
	}
	s := &subject{link: link{Key: id, UserID: id}}
	if stored != nil {
		s.link = *stored
	}
	if member != nil {
		s.want = &Row{Account: member.Account, Values: j.Target.Render(fieldsOf(user, member))}
		s.endsAt = user.EndsAt
	}
	return s
}

// accountsOf returns every account that the subjects have, may have, or should have.
func accountsOf(subjects []*subject) []string {
	var accounts []string
	for _, s := range subjects {
		accounts = append(accounts, s.link.Account, s.link.intendedAccount())
		if s.want != nil {
			accounts = append(accounts, s.want.Account)
		}
	}
	return slices.DeleteFunc(sortedSet(accounts), func(account string) bool { return account == "" })
}

// A table is a target's rows by folded account.
type table map[string][]*Row

// readTarget reads the rows that concern the subjects, or with all set every row.
func (j *job) readTarget(ctx context.Context, subjects []*subject, all bool) (table, error) {
	var accounts []string
	if !all {
		accounts = accountsOf(subjects)
		if len(accounts) == 0 {
			return nil, nil
		}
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

// resolve finds the rows that a link stands for, and brings the link up to date with them.
// After an unanswered write, a row is the link's only if it holds exactly what was written.
func (t table) resolve(l *link) []*Row {
	rows := t[identity.Fold(l.Account)]
	if rows == nil && l.Intent != nil {
		found := t[identity.Fold(l.Intent.Account)]
		if len(found) == 1 && *intentOf(found[0]) == *l.Intent {
			rows = found
			l.Account = l.Intent.Account
		}
	}
	l.Intent = nil
	if rows == nil {
		l.Account = ""
	}
	return rows
}

// plan decides the subject's Step. It writes nothing.
func (j *job) plan(tx *store.Tx, s *subject, t table, mayAdopt bool) {
	linked := t.resolve(&s.link)
	if len(linked) > 0 {
		s.old = linked[0]
	}
	s.next = s.want
	s.Subject = s.link.Account
	if s.want != nil {
		s.Subject = s.want.Account
	}
	namesakes := t[identity.Fold(s.Subject)]
	switch {
	case len(linked) > 1 || len(namesakes) > 1:
		s.Action = conflict
		s.Detail = "the target has that account more than once"
	case s.want == nil:
		j.planLeaver(s)
	case namesakes != nil && namesakes[0] != s.old:
		j.planAdoption(tx, s, namesakes[0], mayAdopt)
	case s.old == nil:
		s.Action = create
		s.link.Created = true
	default:
		s.Detail = differences(s.old, s.want)
		if s.Detail != "" {
			s.Action = update
		}
	}
}

func (j *job) planLeaver(s *subject) {
	if s.old == nil {
		return
	}
	if j.DeleteLeavers {
		s.Action = remove
		return
	}
	if !s.old.Disabled {
		s.Action = disable
		s.next = &Row{Account: s.old.Account, Values: s.old.Values, Disabled: true}
	}
}

// planAdoption is for a member whose account the target has already, in a row that is not theirs.
func (j *job) planAdoption(tx *store.Tx, s *subject, row *Row, mayAdopt bool) {
	s.Action = conflict
	owner := j.byAccount.Get(tx, identity.Fold(row.Account))
	switch {
	case owner != nil && owner.UserID != s.link.UserID:
		s.Detail = "that account in the target is another user's; rename or remove it there"
	case s.old != nil:
		s.Detail = fmt.Sprintf("%s cannot be renamed, since the target has that account already", s.old.Account)
	case !mayAdopt:
		s.Detail = "the target has that account, and the hub did not create it; --adopt takes it over"
	default:
		s.Action = adopt
		s.Detail = differences(row, s.want)
		s.old = row
		s.link.Account = row.Account
		s.link.Created = false
	}
}

// differences describes what a write would change, and is empty if the rows agree.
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
