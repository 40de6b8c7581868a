package portal

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/authn/password"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const accountAction = "account"

var errPasswordsDiffer = errors.New("the two new passwords differ")

type accountPage struct {
	User      *identity.User
	Sessions  []session.Summary
	SignIns   []*audit.Entry
	Devices   []*device.Key
	MinLength int
	// Problem and Done are message keys.
	Problem, Done string
}

// passwordProblem returns the message key for a refused change of password, or "" if the user is not the cause.
func passwordProblem(err error) string {
	switch {
	case errors.Is(err, errPasswordsDiffer):
		return "password_differs"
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
	if r.Method == http.MethodPost {
		p.changeAccount(w, r, visitor, user)
		return
	}
	page := accountPage{User: user}
	if done := r.URL.Query().Get("done"); slices.Contains([]string{"password", "end", "block", "again"}, done) {
		page.Done = "done_" + done
	}
	p.showAccount(w, r, http.StatusOK, visitor, page)
}

func (p portal) changeAccount(w http.ResponseWriter, r *http.Request, visitor *browser.Visitor, user *identity.User) {
	if !browser.Posted(w, r, visitor.Cookie, accountAction) {
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	}
	var problem string
	var err error
	action := r.PostForm.Get("do")
	switch action {
	case "end":
		err = p.SignIn.EndOwnSession(p.owner(r, visitor), r.PostForm.Get("session"))
	case "block":
		err = p.blockDevice(r, visitor, user)
	default:
		err = p.changePassword(r, visitor, user)
		problem = passwordProblem(err)
	}
	p.Refused(r, visitor, "", err)
	needed, tooOld := errors.AsType[*authn.SignInAgain](err)
	switch {
	case errors.Is(err, authn.ErrMustEnrol):
		p.Redirect(w, r, "/account/credentials")
	case tooOld:
		p.Redirect(w, r, signInAgain("/account?done=again", needed))
	case err == nil:
		p.Redirect(w, r, "/account?"+url.Values{"done": {action}}.Encode())
	case problem != "":
		p.showAccount(w, r, http.StatusBadRequest, visitor, accountPage{User: user, Problem: problem})
	case fault.From(err).Ours():
		p.Fail(w, r, err)
	default:
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
	}
}

// blockDevice asks nothing more of a pseudonym, who has no other way to sign in than by a device.
func (p portal) blockDevice(r *http.Request, visitor *browser.Visitor, user *identity.User) error {
	if !user.IsPseudonym() {
		if err := p.SignIn.MayChangeCredentials(p.owner(r, visitor)); err != nil {
			return err
		}
	}
	// With no roles, the actor can block only their own device.
	self := actor.Actor{UserID: user.ID, Login: user.Login, IP: visitor.Session.IP, Fresh: true}
	return p.Devices.Block(self, r.PostForm.Get("device"))
}

func (p portal) changePassword(r *http.Request, visitor *browser.Visitor, user *identity.User) error {
	change := password.Change{
		NewPassword: r.PostForm.Get("new_password"),
		From:        p.Proxies.Origin(r).IP,
		KeepSession: visitor.Session.ID,
	}
	if change.NewPassword == "" || change.NewPassword != r.PostForm.Get("again") {
		return errPasswordsDiffer
	}
	proof := p.Passwords.ProofWithChange(user.Login, r.PostForm.Get("password"), change)
	return p.SignIn.Recheck(r.Context(), p.attempt(r), proof, visitor.Session.ID)
}

func (p portal) showAccount(
	w http.ResponseWriter, r *http.Request, status int, visitor *browser.Visitor, page accountPage,
) {
	if err := p.readAccount(&page); err != nil {
		p.Fail(w, r, err)
		return
	}
	p.Show(w, r, browser.Page{
		Templates: templates, Name: "account", Title: "account_title", Status: status, Visitor: visitor, Data: page,
	})
}

func (p portal) readAccount(page *accountPage) (err error) {
	const shownSignIns = 20
	page.MinLength = p.Policy.Current().Password.MinLength
	page.Sessions, err = p.Sessions.Own(page.User.ID)
	if err != nil {
		return err
	}
	page.SignIns, err = p.SignIn.History(page.User.ID, shownSignIns)
	if err != nil {
		return err
	}
	page.Devices, err = p.Devices.DevicesOf(page.User.ID)
	return err
}
