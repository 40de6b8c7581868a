package portal

import (
	"errors"
	"net/http"

	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/browser"
)

// A codeForm asks for a one-time code, either alone or as a second factor.
type codeForm struct {
	Action, CSRF, Login string
	// Problem is a message key.
	Problem string
	// Sent means that a text message has been asked for. It does not show whether one went.
	Sent bool
	// Pending means that the password has been given, and there is no session yet.
	Pending bool
	// Have is the kinds of code that would step the session up.
	Have   otp.Enrolment
	Others []methodLink
	// Again leads to the password form, for a session that did not begin with one.
	Again string
}

// showCodeForm shows the form with any refusal, or answers for a failure of the hub's.
func (p portal) showCodeForm(w http.ResponseWriter, r *http.Request, page browser.Page, f codeForm, err error) {
	switch {
	case err == nil:
	case fault.From(err).Ours():
		p.Fail(w, r, err)
		return
	case errors.Is(err, otp.ErrWithheld):
		f.Problem = "text_withheld"
		f.Sent = false
	case fault.Is(err, fault.StrongerAuthRequired):
		f.Problem = "second_factor_needed"
	case fault.Is(err, fault.Throttled):
		f.Problem = "throttled"
	case f.Have.Locked:
		f.Problem = "code_locked"
	default:
		f.Problem = "code_wrong"
	}
	if f.Problem != "" {
		page.Status = http.StatusUnauthorized
	}
	page.Templates = templates
	page.Data = f
	p.Show(w, r, page)
}
