package console

import (
	"encoding/base64"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/sys/certfile"
)

func appCell(id string) cell {
	return cell{Text: id, URL: "/console/apps/edit?id=" + url.QueryEscape(id)}
}

var appBasics = []field{
	{Name: "name", Label: "Name", Hint: "What users see."},
	{Name: "return_url", Label: "Return URLs", Type: "lines", Hint: "Browsers may be sent back to addresses that begin so. One on each line."},
}

func (p *page) showSecret(s admin.AppSecret) {
	p.Done, p.Results = "Keep this secret now: it is shown only once.", []section{{Code: &code{"The secret of " + s.ID, s.Secret}}}
}

func listApps(p *page) {
	p.Title = "Applications"
	if p.can(actor.SecurityAdmin) {
		fields := append([]field{{Name: "id", Label: "System_ID", Required: true, Hint: "ASCII letters, digits, dots and dashes. It never changes."}}, appBasics...)
		p.form(form{ID: "add", Title: "Add an application", Button: "Add", Folded: true, Fields: fields}, func(v url.Values) error {
			reply, err := p.Admin.AddApp(p.ctx, &admin.AddAppRequest{ID: strings.TrimSpace(v.Get("id")), Setting: settingsOf(v, appBasics)})
			if err == nil {
				p.showSecret(reply.AddAppResult)
			}
			return err
		})
	}
	reply, err := p.Admin.ListApps(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("", "No applications yet.", "System_ID", "Name", "Return URLs")
	for _, a := range reply.ListAppsResult.App {
		basics := filled(a.Setting, slices.Clone(appBasics)...)
		t.row(appCell(a.ID), text(basics[0].Value), cell{Text: basics[1].Value, Prose: true})
	}
}

func (p *page) readApp() (a admin.App, ok bool) {
	p.Title = "Application"
	reply, err := p.Admin.GetApp(p.ctx, &admin.GetAppRequest{ID: p.query("id")})
	if p.failed(err) {
		return a, false
	}
	return reply.GetAppResult, true
}

func editApp(p *page) {
	a, ok := p.readApp()
	if !ok {
		return
	}
	p.Title, p.Links = a.ID, []link{{"How to connect it", "/console/apps/connect?id=" + a.ID}}
	save := func(settings []admin.Setting) error {
		return done(p.Admin.UpdateApp(p.ctx, &admin.UpdateAppRequest{ID: a.ID, Setting: settings}))
	}
	p.grants(a.ID)
	for _, f := range p.appForms() {
		f.Fields = filled(a.Setting, f.Fields...)
		p.settingsForm(actor.SecurityAdmin, f, save)
	}
	p.appCertificates(a, save)
	if !p.can(actor.SecurityAdmin) {
		return
	}
	p.form(form{ID: "secret", Title: "Change the secret", Button: "Make a new secret", Folded: true, Fields: []field{
		{Name: "overlap", Label: "The old one works on for", Value: "24h", Hint: "0 stops it now."},
	}}, func(v url.Values) error {
		reply, err := p.Admin.RotateAppSecret(p.ctx, &admin.RotateAppSecretRequest{ID: a.ID, Overlap: v.Get("overlap")})
		if err == nil {
			p.showSecret(reply.RotateAppSecretResult)
		}
		return err
	})
	p.form(form{ID: "delete", Title: "Delete", Text: "Its grants and accounts go too.", Button: "Delete " + a.ID, Folded: true, Danger: true, Fields: []field{confirmation}}, func(url.Values) error {
		p.next = "/console/apps?saved=1"
		return done(p.Admin.DeleteApp(p.ctx, &admin.DeleteAppRequest{ID: a.ID}))
	})
}

func (p *page) appForms() []form {
	return []form{
		{ID: "settings", Title: "Settings", Fields: append(slices.Clone(appBasics),
			field{Name: "home_url", Label: "Home page", Hint: "Where the launcher leads, if not to the first return URL."},
			field{Name: "claim", Label: "Claims", Type: "lines", Hint: "What else it is told: email, phone, groups, or attributes. One on each line."},
			field{Name: "mapping", Label: "Account mapping", Options: []string{apps.MapAuto, apps.MapAccount, apps.MapLogin, apps.MapUserID},
				Hint: "account: the one in the user's grant. auto: that, or else the login name."},
			field{Name: "min_level", Label: "Least AuthLevel", Options: []string{"", "1", "2", "3"}, Hint: "2 is a password with a code, and 3 a certificate."},
			field{Name: "refuse_login", Label: "Refuse Login: it may not take passwords", Type: "checkbox"},
		)},
		{ID: "clocks", Title: "Session clocks", Text: "An empty field follows the policy.", Folded: true, Fields: []field{
			{Name: "poll_interval", Label: "Poll interval"}, {Name: "cache_timeout", Label: "Cache timeout"},
			{Name: "idle_timeout", Label: "Idle timeout", Hint: "Can only shorten the policy's."}, {Name: "max_lifetime", Label: "Lifetime", Hint: "Can only shorten the policy's."},
		}},
		p.doorsForm(),
		{ID: "acting", Title: "Other applications that act for a user here", Folded: true, Fields: []field{
			{Name: "exchange_from", Label: "May call it, through ExchangeSign", Type: "lines", Hint: "One System_ID on each line."},
			{Name: "ticket_from", Label: "May open its pages, through CreateTicket", Type: "lines"},
		}},
		{ID: "signing", Title: "WS-Security", Folded: true, Fields: []field{
			{Name: "require_signature", Label: "Refuse unsigned requests", Type: "checkbox"}, {Name: "sign_replies", Label: "Sign every reply", Type: "checkbox"},
			{Name: "allow_sha1", Label: "Allow SHA-1, which is weak", Type: "checkbox"},
		}},
	}
}

// doorsForm shows the settings that each door has declared.
func (p *page) doorsForm() form {
	var names, titles []string
	var fields []field
	for _, d := range p.Protocols {
		names = append(names, d.Name)
		titles = append(titles, d.Protocol.Title)
		for _, f := range d.Protocol.Form {
			fields = append(fields, field{Name: f.Name, Label: f.Label, Hint: f.Hint, Type: f.Type})
		}
	}
	hint := strings.Join(append(names, "or none"), ", ") + ". Empty allows all."
	only := field{Name: "door", Label: "Only these doors", Type: "lines", Hint: hint}
	return form{ID: "doors", Title: joinWithAnd(titles), Folded: true, Fields: append([]field{only}, fields...)}
}

func joinWithAnd(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}

func (p *page) grants(appID string) {
	p.action("revoke", func(subject string) error {
		return done(p.Admin.RemoveGrant(p.ctx, &admin.RemoveGrantRequest{App: appID, Subject: subject}))
	})
	reply, err := p.Admin.ListGrants(p.ctx, &admin.ListGrantsRequest{App: appID, After: p.query("after"), Limit: pageSize})
	if p.failed(err) {
		return
	}
	t := p.table("Who may enter", "Nobody yet.", "Subject", "Account", "Roles", "")
	for _, g := range reply.ListGrantsResult.Grant {
		subject := text(g.Subject)
		if identity.NamesUser(g.Subject) {
			subject = userCell(g.Subject)
		}
		t.row(subject, text(g.Account), text(g.Role...), p.button(actor.SecurityAdmin, "Remove", "revoke", g.Subject))
	}
	if t.Next = p.with("after", reply.ListGrantsResult.Next); p.can(actor.SecurityAdmin) {
		p.form(form{ID: "grant", Title: "Add or change a grant", Button: "Grant", Folded: len(t.Rows) > 0, Fields: []field{
			{Name: "subject", Label: "Subject", Required: true, Hint: "A login name, group:NAME, or everyone."},
			{Name: "account", Label: "Account", Hint: "One user's own name in this application."}, {Name: "roles", Label: "Roles", Hint: "With commas between."},
		}}, func(v url.Values) error {
			return done(p.Admin.AddGrant(p.ctx, &admin.AddGrantRequest{
				App: appID, Subject: v.Get("subject"), Account: strings.TrimSpace(v.Get("account")), Role: lines(strings.ReplaceAll(v.Get("roles"), ",", "\n")),
			}))
		})
	}
}

func (p *page) appCertificates(a admin.App, save func([]admin.Setting) error) {
	kept := slices.DeleteFunc(slices.Clone(a.Setting), func(s admin.Setting) bool { return s.Name != "cert" })
	p.action("uncertify", func(value string) error {
		rest := slices.DeleteFunc(slices.Clone(kept), func(s admin.Setting) bool { return s.Value == value })
		if len(rest) == 0 {
			rest = []admin.Setting{{Name: "cert"}}
		}
		return save(rest)
	})
	t := p.table("Certificates", "None. With one, the application can sign its requests or use mutual TLS.", "Certificate", "")
	for _, s := range kept {
		if cert, err := certfile.Parse([]byte(s.Value)); err == nil {
			t.row(text(certfile.Describe(cert)), p.button(actor.SecurityAdmin, "Remove", "uncertify", s.Value))
		}
	}
	if p.can(actor.SecurityAdmin) && len(kept) < 2 {
		p.form(form{ID: "certify", Title: "Add a certificate", Button: "Add", Folded: true, Fields: []field{{Name: "file", Label: "PEM or DER, without its key", Type: "file", Required: true}}}, func(url.Values) error {
			data, _ := p.upload("file") // what is missing is refused next
			cert, err := certfile.Parse(data)
			if err != nil {
				return fault.New(fault.InvalidRequest, "the file cannot be used: %v", err)
			}
			return save(append(kept, admin.Setting{Name: "cert", Value: base64.StdEncoding.EncodeToString(cert.Raw)}))
		})
	}
}
