package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
)

func directories(p *page) {
	p.Title = "Directories"
	names := p.directoryTable()
	if names == nil || p.by.RequireChanger() != nil {
		return
	}
	p.form(form{ID: "test", Title: "Test a directory", Button: "Test", Fields: []field{
		{Name: "name", Label: "Directory", Options: names}, {Name: "login", Label: "A login name to look for", Required: true},
	}}, func(v url.Values) error {
		reply, err := p.Admin.TestDirectory(p.ctx, &admin.TestDirectoryRequest{Name: v.Get("name"), Login: v.Get("login")})
		if err != nil {
			return err
		}
		t := &table{Title: "Steps", Head: []string{"Step", "Result", "Detail", "What to change"}}
		for _, step := range reply.TestDirectoryResult.Step {
			result := map[bool]cell{true: badge("success", "OK"), false: badge("danger", "Failed")}[step.Advice == ""]
			t.row(text(step.Name), result, cell{Text: step.Detail, Prose: true}, text(step.Advice))
		}
		p.Results = []section{{Table: t}}
		return nil
	})
}

func keys(p *page) {
	p.Title, p.Links = "Keys", []link{{"Signing certificates", "/keys/signing.pem"}}
	if p.certificateTable(); p.can(actor.SecurityAdmin) {
		p.form(form{ID: "rotate", Title: "Rotate the signing and cookie keys", Button: "Rotate",
			Text:   "Earlier Signs and cookies stay good. A program that keeps its own copy of the certificate needs the new one.",
			Fields: []field{{Name: "drop", Label: "The old keys have leaked: drop them now", Type: "checkbox", Hint: "Everyone, you too, must then sign in again."}},
		}, func(v url.Values) error {
			return done(p.Admin.RotateKeys(p.ctx, &admin.RotateKeysRequest{DropOld: v.Has("drop")}))
		})
	}
}

func editPolicy(p *page) {
	p.Title, p.Lead = "Policy", "A change applies at once. An empty field goes back to its default."
	reply, err := p.Admin.GetPolicy(p.ctx, nil)
	if p.failed(err) {
		return
	}
	var topics []string
	fields, present := map[string][]field{}, map[string]string{}
	for _, e := range reply.GetPolicyResult.Entry {
		topic, _, _ := strings.Cut(e.Key, ".")
		if fields[topic] == nil {
			topics = append(topics, topic)
		}
		present[e.Key] = e.Value
		fields[topic] = append(fields[topic], field{
			Name: e.Key, Label: e.Key, Value: e.Value, Hint: e.Description + " Default: " + cmp.Or(e.Default, "none") + ".", ReadOnly: !p.can(actor.SecurityAdmin),
		})
	}
	for _, topic := range topics {
		p.settingsForm(actor.SecurityAdmin, form{ID: topic, Title: strings.ToUpper(topic[:1]) + topic[1:], Fields: fields[topic]}, func(settings []admin.Setting) error {
			// What is left alone goes on following its default.
			settings = slices.DeleteFunc(settings, func(s admin.Setting) bool { return s.Value == present[s.Name] })
			if len(settings) == 0 {
				return nil
			}
			return done(p.Admin.SetPolicy(p.ctx, &admin.SetPolicyRequest{Setting: settings}))
		})
	}
}

// settingsForm shows settings to every administrator, and lets those with the role save them.
func (p *page) settingsForm(role actor.Role, f form, save func([]admin.Setting) error) {
	if p.can(role) {
		f.Button = "Save"
		p.form(f, func(v url.Values) error { return save(settingsOf(v, f.Fields)) })
		return
	}
	for i := range f.Fields {
		f.Fields[i].ReadOnly = true
	}
	p.Sections = append(p.Sections, section{Form: &f})
}

func sessions(p *page) {
	p.Title = "Sessions"
	p.search(field{Name: "login", Label: "Login name"})
	p.sessionTable(p.query("login"))
}

func (p *page) sessionTable(login string) {
	p.action("end", func(id string) error { return done(p.Admin.EndSessions(p.ctx, &admin.EndSessionsRequest{ID: id})) })
	reply, err := p.Admin.ListSessions(p.ctx, &admin.ListSessionsRequest{Login: login, After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("Live sessions", "None.", "User", "Began", "Last seen", "From", "By", "Applications", "")
	for _, s := range reply.ListSessionsResult.Session {
		end := cell{}
		if p.by.RequireChanger() == nil {
			end = cell{Text: "End", Action: "end", Arg: s.ID}
		}
		t.row(userCell(s.Login), cell{Time: s.StartedAt}, cell{Time: s.LastSeenAt}, text(s.IP), text(s.AuthMethod), text(s.App...), end)
	}
	t.Next = p.with("after", reply.ListSessionsResult.Next)
}
