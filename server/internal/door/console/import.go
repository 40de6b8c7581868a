package console

import (
	"bytes"
	"net/url"

	"github.com/signhub/signhub/internal/adapter/userfile"
	"github.com/signhub/signhub/internal/domain/actor"
)

const importExample = `login,name,email,phone,groups,password_hash,attr.department
zhangsan,张三,zhang@example.org,+86 138 0000 0000,staff;hr,{SSHA}…,Personnel`

var importForm = form{
	ID:       "import",
	Button:   "Import",
	Progress: "/console/progress",
	Fields: []field{
		{Name: "file", Label: "File", Type: "file", Required: true, Hint: "Up to 64 MiB."},
		{Name: "encoding", Label: "Encoding", Hint: "Needed only when it cannot be told: gbk, windows-1251, …"},
		{Name: "dry_run", Label: "Dry run: only say what would change", Type: "checkbox", Value: "true"},
		mustChange,
	},
}

func importUsers(p *page) {
	p.Title = "Import users"
	p.Lead = "From CSV or LDIF. A bad row stops the whole file, and importing twice changes nothing."
	if p.can(actor.UserAdmin) {
		p.form(importForm, p.runImport)
	}
	example := &code{Title: "The columns, in any order. Only login is needed.", Text: importExample}
	p.Sections = append(p.Sections, section{Code: example})
}

func (p *page) runImport(v url.Values) error {
	job := &userfile.Job{Encoding: v.Get("encoding"), DryRun: v.Has("dry_run"), Initial: v.Has(mustChange.Name)}
	defer p.track(job)()
	data, err := p.upload("file")
	if err != nil {
		return err
	}
	if err := job.Read(bytes.NewReader(data)); err != nil {
		return err
	}
	if err := job.Run(p.ctx, p.Identity, p.by); err != nil {
		return err
	}
	p.Done = job.Report.String()
	return nil
}
