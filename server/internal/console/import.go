package console

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/actor"
	"github.com/signhub/signhub/internal/userfile"
)

func importUsers(p *page) {
	p.Title, p.Lead = "Import users", "From CSV or LDIF. A bad row stops the whole file, and importing twice changes nothing."
	if p.can(actor.UserAdmin) {
		p.form(form{ID: "import", Button: "Import", Progress: "/console/import/progress", Fields: []field{
			{Name: "file", Label: "File", Type: "file", Required: true, Hint: "Up to 64 MiB."},
			{Name: "encoding", Label: "Encoding", Hint: "Needed only when it cannot be told: gbk, windows-1251, …"},
			{Name: "dry_run", Label: "Dry run: only say what would change", Type: "checkbox", Value: "true"}, mustChange,
		}}, p.runImport)
	}
	p.Sections = append(p.Sections, section{Code: &code{"The columns, in any order. Only login is needed.",
		"login,name,email,phone,groups,password_hash,attr.department\nzhangsan,张三,zhang@example.org,+86 138 0000 0000,staff;hr,{SSHA}…,Personnel"}})
}

func (p *page) runImport(v url.Values) error {
	job := &userfile.Job{Encoding: v.Get("encoding"), DryRun: v.Has("dry_run"), Initial: v.Has(mustChange.Name)}
	p.imports.Store(p.visitor.SID, job)
	defer p.imports.CompareAndDelete(p.visitor.SID, job)
	_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(time.Hour)) // without it, the usual limit holds
	data, err := p.upload("file")
	if err == nil {
		err = job.Read(bytes.NewReader(data))
	}
	if err == nil {
		err = job.Run(p.ctx, p.Identity, p.by)
	}
	if err == nil {
		p.Done = job.Report.String()
	}
	return err
}

func (c console) importProgress(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if visitor := c.Visitor(r); visitor != nil {
		if job, running := c.imports.Load(visitor.SID); running {
			_, _ = io.WriteString(w, strconv.Itoa(job.(*userfile.Job).Percent()))
		}
	}
}
