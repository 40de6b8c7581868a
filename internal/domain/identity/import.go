package identity

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/store"
)

const maxProblems = 20

// An ImportRow is one user in a file. Settings begins with the login, and holds only what the file has.
type ImportRow struct {
	Line           int
	Settings       []setting.Value
	Password, Hash string
}

// Import is one run over a file's rows.
type Import struct {
	Rows   []ImportRow
	DryRun bool
	// Initial means that the users must change the passwords that they are given.
	Initial bool
	// Progress, if set, hears how many of the steps are done. It must not block.
	Progress func(done, total int)
}

// An ImportResult counts the users that an import added, updated and left alone.
type ImportResult struct {
	Added     int `json:"added"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
}

// importPlan is what an import would write.
type importPlan struct {
	ImportResult
	users   []*User
	changed []*User
	entries []audit.Entry
	marks   []*accountMarks
	logins  newLogins
	// unhashed are the rows whose plain password is needed.
	unhashed []int
}

// Import adds and updates users, all or none. A password goes only to a user who has none, so that
// a second run undoes nobody's change.
func (r *Registry) Import(ctx context.Context, by actor.Actor, job Import) (ImportResult, error) {
	if err := by.Require(actor.UserAdmin); err != nil {
		return ImportResult{}, err
	}
	plan := &importPlan{}
	var done atomic.Int64
	total := job.steps()
	step := func(steps int) {
		if job.Progress != nil {
			job.Progress(int(done.Add(int64(steps))), total)
		}
	}
	makePlan := func(tx *store.Tx) (err error) {
		plan, err = r.planImport(tx, by, job, step)
		return err
	}
	if err := r.cfg.DB.View(makePlan); err != nil || job.DryRun {
		return plan.ImportResult, err
	}
	if err := r.hashRows(ctx, job.Rows, plan.unhashed, step); err != nil {
		return ImportResult{}, err
	}
	err := r.cfg.DB.Update(func(tx *store.Tx) error {
		// The users may have changed while the passwords were being hashed.
		if err := makePlan(tx); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if len(plan.users) == 0 {
			return nil
		}
		if len(plan.unhashed) > 0 {
			return fault.New(fault.Conflict,
				"users were changed while the passwords were being hashed; run the import again")
		}
		users.PutAll(tx, plan.users)
		marksByUser.PutAll(tx, plan.marks)
		r.cfg.Audit.Record(tx, plan.entries...)
		if plan.Added > 0 {
			r.changed(tx, Change{})
		}
		for _, user := range plan.changed {
			r.changed(tx, Change{UserID: user.ID})
		}
		return nil
	})
	return plan.ImportResult, err
}

// hashSteps is how many rows can be checked in the time that one password takes to hash.
const hashSteps = 500

// steps is the total that Progress hears. Each row is checked twice, and each password is hashed.
func (job Import) steps() int {
	total := 2 * len(job.Rows)
	for _, row := range job.Rows {
		if row.Password != "" {
			total += hashSteps
		}
	}
	return total
}

func (r *Registry) hashRows(ctx context.Context, rows []ImportRow, which []int, step func(int)) error {
	// Half the processors stay free for sign-ins.
	failures := make([]error, max(1, runtime.GOMAXPROCS(0)/2))
	var workers sync.WaitGroup
	for w := range failures {
		workers.Go(func() {
			for i := w; i < len(which) && failures[w] == nil; i += len(failures) {
				row := &rows[which[i]]
				row.Hash, failures[w] = r.cfg.Hasher.Hash(ctx, row.Password)
				step(hashSteps)
			}
		})
	}
	workers.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Registry) planImport(tx *store.Tx, by actor.Actor, job Import, step func(int)) (*importPlan, error) {
	plan := &importPlan{}
	lines := make(map[string]int, len(job.Rows))
	var problems []string
	code := fault.InvalidRequest
	for i, row := range job.Rows {
		login := Fold(row.Settings[0].Text)
		var err error
		if earlier, repeated := lines[login]; repeated && login != "" {
			err = fault.New(fault.InvalidRequest, "the login %.140q is also on line %d", login, earlier)
		} else {
			lines[login] = row.Line
			err = r.planRow(tx, by, job, i, plan)
		}
		if err != nil {
			problems = append(problems, fmt.Sprintf("line %d: %s", row.Line, fault.From(err).Text))
			code = graver(code, fault.From(err).Code)
		}
		step(1)
	}
	return plan, refuseImport(code, problems)
}

// graver keeps a row's lack of authority as the whole import's code, so that the door audits the refusal.
func graver(sofar, row fault.Code) fault.Code {
	if sofar != fault.AccessDenied && (row == fault.AccessDenied || row == fault.StrongerAuthRequired) {
		return row
	}
	return sofar
}

// RefuseImport returns the refusal that lists a file's problems, or nil if it has none.
func RefuseImport(problems []string) error { return refuseImport(fault.InvalidRequest, problems) }

func refuseImport(code fault.Code, problems []string) error {
	if len(problems) == 0 {
		return nil
	}
	if more := len(problems) - maxProblems; more > 0 {
		problems = append(problems[:maxProblems], fmt.Sprintf("and %d more", more))
	}
	return fault.New(code, "nothing was imported:\n%s", strings.Join(problems, "\n"))
}

func (r *Registry) planRow(tx *store.Tx, by actor.Actor, job Import, i int, plan *importPlan) error {
	row := job.Rows[i]
	user := UserByLogin(tx, row.Settings[0].Text)
	isNew := user == nil
	if isNew {
		user = r.newUser(LocalSource)
	}
	before := *user
	changes, err := user.edit(tx, by, row.Settings, r.cfg.Now())
	if err != nil {
		return err
	}
	if isNew {
		if err := plan.checkLogin(tx, user); err != nil {
			return err
		}
	}
	user.Name = cmp.Or(user.Name, user.Login)
	if user.Password.Hash == "" && row.Password+row.Hash != "" {
		if err := requireMayGiveCredentials(tx, by, user); err != nil {
			return err
		}
		if err := requireLocal(user); err != nil {
			return err
		}
		if row.Hash == "" {
			if err := r.checkNewPassword(user.Login, user.Name, row.Password); err != nil {
				return err
			}
			plan.unhashed = append(plan.unhashed, i)
		}
		r.replacePassword(user, row.Hash, job.Initial)
		changes += "; with a password"
	}
	event := "user.update"
	switch {
	case isNew:
		event = "user.add"
		plan.Added++
	case changes != "":
		plan.Updated++
		plan.changed = append(plan.changed, user)
	default:
		plan.Unchanged++
		return nil
	}
	plan.users = append(plan.users, user)
	if marks := withMarks(tx, by, user, meansOfChange(&before, user)); marks != nil {
		plan.marks = append(plan.marks, marks)
	}
	plan.entries = append(plan.entries, user.Entry(by, event, "import: "+changes))
	return nil
}

// checkLogin judges a new user's login against the store, and against the rows before it.
func (plan *importPlan) checkLogin(tx *store.Tx, user *User) error {
	if err := checkNewLogin(tx, user.ID, user.Login, false); err != nil {
		return err
	}
	return plan.logins.add(user.Login)
}
