package console

import (
	"encoding/base64"
	"net/url"
	"slices"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/sys/certfile"
)

func appCell(id string) cell {
	return cell{Text: id, URL: "/console/apps/edit?id=" + url.QueryEscape(id)}
}

func (p *page) showSecret(s admin.AppSecret) {
	p.Done = "Keep this secret now: it is shown only once."
	p.showResult("The secret of "+s.ID, s.Secret)
}

func (p *page) addApp(v url.Values) error {
	settings := append(settingsOf(v, appBasics), p.chosenDoors(v)...)
	request := &admin.AddAppRequest{ID: strings.TrimSpace(v.Get("id")), Setting: settings}
	reply, err := p.Admin.AddApp(p.ctx, request)
	if err != nil {
		return err
	}
	p.showSecret(reply.AddAppResult)
	return nil
}

func listApps(p *page) {
	p.Title = "Applications"
	if p.can(actor.SecurityAdmin) {
		f := addAppForm
		f.Fields = slices.Concat(f.Fields, p.doorBoxes())
		p.form(f, p.addApp)
	}
	reply, err := p.Admin.ListApps(p.ctx, nil)
	if p.failed(err) {
		return
	}
	t := p.table("", "No applications yet.", "System_ID", "Name", "Return URLs")
	for _, a := range reply.ListAppsResult.App {
		t.row(appCell(a.ID), text(valueOf(a.Setting, "name")), prose(valueOf(a.Setting, "return_url")))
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
	p.Title = a.ID
	p.Links = []link{{"How to connect it", "/console/apps/connect?id=" + a.ID}}
	save := func(settings []admin.Setting) error {
		return errorOf(p.Admin.UpdateApp(p.ctx, &admin.UpdateAppRequest{ID: a.ID, Setting: settings}))
	}
	p.grants(a.ID)
	forms := []form{appSettingsForm, clocksForm, p.doorsForm(), actingForm}
	for _, f := range append(forms, p.doorsOwnForms()...) {
		f.Fields = filled(a.Setting, f.Fields)
		p.settingsForm(actor.SecurityAdmin, f, save)
	}
	p.appCertificates(a, save)
	if !p.can(actor.SecurityAdmin) {
		return
	}
	p.form(secretForm, func(v url.Values) error {
		request := &admin.RotateAppSecretRequest{ID: a.ID, Overlap: v.Get("overlap")}
		reply, err := p.Admin.RotateAppSecret(p.ctx, request)
		if err != nil {
			return err
		}
		p.showSecret(reply.RotateAppSecretResult)
		return nil
	})
	p.form(deleteForm(a.ID, "Its grants and accounts go too."), func(url.Values) error {
		p.next = "/console/apps?saved=1"
		return errorOf(p.Admin.DeleteApp(p.ctx, &admin.DeleteAppRequest{ID: a.ID}))
	})
}

func (p *page) appCertificates(a admin.App, save func([]admin.Setting) error) {
	kept := slices.DeleteFunc(slices.Clone(a.Setting), func(s admin.Setting) bool { return s.Name != "cert" })
	p.action("uncertify", func(value string) error {
		rest := slices.DeleteFunc(slices.Clone(kept), func(s admin.Setting) bool { return s.Value == value })
		if len(rest) == 0 {
			// A setting with no value clears the list.
			rest = []admin.Setting{{Name: "cert"}}
		}
		return save(rest)
	})
	const none = "None. With one, the application can sign its requests or use mutual TLS."
	t := p.table("Certificates", none, "Certificate", "")
	for _, s := range kept {
		if cert, err := certfile.Parse([]byte(s.Value)); err == nil {
			t.row(text(certfile.Describe(cert)), p.button(actor.SecurityAdmin, "Remove", "uncertify", s.Value))
		}
	}
	// An application may have two, so that one can replace the other without a pause.
	if !p.can(actor.SecurityAdmin) || len(kept) >= 2 {
		return
	}
	p.form(appCertificateForm, func(url.Values) error {
		data, err := p.upload("file")
		if err != nil {
			return err
		}
		cert, err := certfile.Parse(data)
		if err != nil {
			return fault.New(fault.InvalidRequest, "the file cannot be used: %v", err)
		}
		return save(append(kept, admin.Setting{Name: "cert", Value: base64.StdEncoding.EncodeToString(cert.Raw)}))
	})
}
