package console

import (
	"net/url"

	"github.com/signhub/signhub/generated/admin"
)

func directories(p *page) {
	p.Title = "Directories"
	names := p.directoryTable()
	if names == nil || !p.canChange() {
		return
	}
	f := form{
		ID:     "test",
		Title:  "Test a directory",
		Button: "Test",
		Fields: []field{
			{Name: "name", Label: "Directory", Options: names},
			{Name: "login", Label: "A login name to look for", Required: true},
		},
	}
	p.form(f, p.testDirectory)
}

func (p *page) testDirectory(v url.Values) error {
	reply, err := p.Admin.TestDirectory(p.ctx, &admin.TestDirectoryRequest{Name: v.Get("name"), Login: v.Get("login")})
	if err != nil {
		return err
	}
	t := &table{Title: "Steps", Head: []string{"Step", "Result", "Detail", "What to change"}}
	for _, step := range reply.TestDirectoryResult.Step {
		result := badge("success", "OK")
		if step.Advice != "" {
			result = badge("danger", "Failed")
		}
		t.row(text(step.Name), result, prose(step.Detail), text(step.Advice))
	}
	p.Results = []section{{Table: t}}
	return nil
}

// directoryTable adds the directories' states to the page, and returns their names.
func (p *page) directoryTable() (names []string) {
	reply, err := p.Admin.ListDirectories(p.ctx, nil)
	if p.failed(err) {
		return nil
	}
	const none = "None. A [[directory]] block in the hub's configuration adds LDAP or Active Directory."
	t := p.table("Directories", none, "Name", "State", "Last asked", "")
	for _, d := range reply.ListDirectoriesResult.Directory {
		state := badge("success", "Working")
		if d.Problem != "" {
			state = badge("danger", "Failing")
		} else if d.CheckedAt.IsZero() {
			state = badge("info", "Not yet asked")
		}
		t.row(text(d.Name), state, instant(d.CheckedAt), prose(d.Problem))
		names = append(names, d.Name)
	}
	return names
}
