package portal

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/password"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const accountAction = "account"

type account struct {
	User      *identity.User
	Sessions  []session.Summary
	SignIns   []*audit.Entry
	Devices   []*device.Key
	MinLength int
	// Problem and Done are message keys.
	Problem, Done string
}

// passwordProblem words the refusal of a change of password. It is "" for an error that is not the user's.
func passwordProblem(err error) string {
	switch {
	case errors.Is(err, passhash.ErrCommon):
		return "password_common"
	case errors.Is(err, passhash.ErrReused):
		return "password_reused"
	case fault.Is(err, fault.InvalidRequest):
		return "password_short"
	case fault.Is(err, fault.InvalidCredentials):
		return "password_wrong"
	case fault.Is(err, fault.Throttled):
		return "throttled"
	}
	return ""
}

func (p portal) account(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	page, status := account{User: user, MinLength: p.Policy.Current().Password.MinLength}, http.StatusOK
	if done := r.URL.Query().Get("done"); slices.Contains([]string{"password", "end", "block"}, done) {
		page.Done = "done_" + done
	}
	if r.Method == http.MethodPost {
		if !browser.Posted(w, r, visitor.Cookie, accountAction) {
			p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
			return
		}
		var err error
		switch page.Problem, err = p.changeAccount(r, visitor, user); {
		case page.Problem != "":
			status, page.Done = http.StatusBadRequest, ""
		case err != nil && !fault.From(err).Ours():
			p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
			return
		case err != nil:
			p.Fail(w, r, err)
			return
		default:
			p.Redirect(w, r, "/account?"+url.Values{"done": {r.PostForm.Get("do")}}.Encode())
			return
		}
	}
	if err := p.readAccount(&page); err != nil {
		p.Fail(w, r, err)
		return
	}
	p.Show(w, r, browser.Page{Templates: templates, Name: "account", Title: "account_title", Status: status, Visitor: visitor, Data: page})
}

func (p portal) readAccount(page *account) (err error) {
	const shownSignIns = 20
	if page.Sessions, err = p.Sessions.Own(page.User.ID); err != nil {
		return err
	}
	if page.SignIns, err = p.SignIn.History(page.User.ID, shownSignIns); err != nil {
		return err
	}
	page.Devices, err = p.Devices.DevicesOf(page.User.ID)
	return err
}

func (p portal) changeAccount(r *http.Request, visitor *browser.Visitor, user *identity.User) (problem string, err error) {
	form := r.PostForm
	switch form.Get("do") {
	case "end":
		return "", p.Sessions.EndOwn(user.ID, form.Get("session"))
	case "block":
		// With no roles, the actor can block only their own.
		return "", p.Devices.Block(actor.Actor{UserID: user.ID, Login: user.Login, IP: visitor.Session.IP}, form.Get("device"))
	}
	change := password.Change{NewPassword: form.Get("new_password"), From: p.Proxies.Origin(r).IP, KeepSession: visitor.Session.ID}
	if change.NewPassword == "" || change.NewPassword != form.Get("again") {
		return "password_differs", nil
	}
	err = p.SignIn.Recheck(r.Context(), p.attempt(r), p.Passwords.ProofWithChange(user.Login, form.Get("password"), change))
	return passwordProblem(err), err
}
