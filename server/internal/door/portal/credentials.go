package portal

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web"
	"github.com/signhub/signhub/server/internal/web/browser"
)

var errPhone = fault.New(fault.InvalidRequest, "that is not a phone number")

type credentialsPage struct {
	User         *identity.User
	Have         otp.Enrolment
	Certificates []*cert.Certificate
	Standing     authn.Standing
	// CanText means that there is a gateway, and AwaitsCode that it has sent a code to confirm a number.
	CanText, AwaitsCode bool
	// HasGood means that a new certificate needs no invitation.
	HasGood bool
	Now     time.Time
	// Others lead to the methods that are set up on pages of their own.
	Others []methodLink
	// Problem and Done are message keys.
	Problem, Done string

	// These are secrets that the change has just made, and are shown only in its answer.
	Seed, LinkCode string
	QR             *qrCode
	Recovery       []string

	// file, if there is one, is sent in place of the page.
	file     []byte
	fileName string
}

func (p portal) owner(r *http.Request, visitor *browser.Visitor) authn.Owner {
	return authn.Owner{Session: visitor.Session, IP: p.Proxies.Origin(r).IP}
}

// signInAgain returns the address of the sign-in that is needed, which leads back to one of the hub's pages.
func signInAgain(next string, needed *authn.SignInAgain) string {
	return destination{next: next, level: needed.Level, again: true}.at("/login")
}

// credentials is the one page that adds or removes a credential.
func (p portal) credentials(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	owner := p.owner(r, visitor)
	err := p.SignIn.MayChangeCredentials(owner)
	if needed, ok := errors.AsType[*authn.SignInAgain](err); ok {
		if r.Method == http.MethodPost {
			p.Refused(r, visitor, "", err)
		}
		p.Redirect(w, r, signInAgain(r.URL.Path, needed))
		return
	}
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	page := &credentialsPage{User: user, Now: p.Now(), CanText: p.OTP.CanText(), Others: p.enrolmentLinks()}
	status := http.StatusOK
	if r.Method == http.MethodPost {
		if !browser.Posted(w, r, visitor.Cookie, accountAction) {
			p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
			return
		}
		err := p.changeCredentials(owner, r.PostForm, page)
		if err != nil && fault.From(err).Ours() {
			p.Fail(w, r, err)
			return
		}
		if err != nil {
			status = http.StatusBadRequest
			p.Refused(r, visitor, "", err)
			page.showRefusal(err)
		}
	}
	if page.file != nil && page.Problem == "" {
		// Only the reader can fail, and then there is nobody to tell.
		_ = web.Download(w, page.fileName, func(out io.Writer) error {
			_, err := out.Write(page.file)
			return err
		})
		return
	}
	if err := p.readCredentials(page); err != nil {
		p.Fail(w, r, err)
		return
	}
	p.Show(w, r, browser.Page{
		Templates: templates, Name: "credentials", Title: "credentials_title", Status: status, Visitor: visitor, Data: page,
	})
}

func (p portal) changeCredentials(owner authn.Owner, form url.Values, page *credentialsPage) (err error) {
	switch form.Get("do") {
	case "begin_app":
		// Nothing is saved until the first code has been confirmed.
		page.Seed, err = p.OTP.BeginApp(owner, form.Get("invitation"))
		return err
	case "confirm_app":
		page.Recovery, err = p.OTP.ConfirmApp(owner, form.Get("code"))
	case "remove_app":
		err = p.OTP.RemoveOwnApp(owner)
	case "phone":
		page.AwaitsCode, err = p.OTP.BeginPhone(owner, form.Get("phone"), form.Get("invitation"))
		if fault.Is(err, fault.InvalidRequest) {
			return errPhone
		}
		if page.AwaitsCode {
			return err
		}
	case "remove_phone":
		err = p.OTP.RemoveOwnPhone(owner)
	case "confirm_phone":
		err = p.OTP.ConfirmPhone(owner, form.Get("code"))
		page.AwaitsCode = errors.Is(err, otp.ErrWrongCode)
	case "link":
		page.LinkCode, err = p.Devices.Invite(owner)
	case "revoke":
		err = p.CA.RevokeOwn(owner, form.Get("fingerprint"))
	case "csr":
		page.fileName = "signhub.pem"
		page.file, err = p.CA.IssueOwn(owner, form.Get("invitation"), []byte(form.Get("csr")))
	case "pkcs12":
		page.fileName = "signhub.p12"
		page.file, err = p.CA.IssueOwnWithKey(owner, form.Get("invitation"), form.Get("file_password"))
	default:
		return nil
	}
	if err != nil {
		return err
	}
	page.Done = "credentials_saved"
	return nil
}

// showRefusal says why a change was refused. After a wrong code it shows the seed again, for another try.
func (page *credentialsPage) showRefusal(err error) {
	page.Problem = "credentials_refused"
	switch {
	case errors.Is(err, cert.ErrUninvited), errors.Is(err, authn.ErrUninvited):
		page.Problem = "certificate_uninvited"
	case errors.Is(err, errPhone):
		page.Problem = "phone_wrong"
	case errors.Is(err, authn.ErrMustEnrol):
		page.Problem = "enrol_first"
	case errors.Is(err, otp.ErrWithheld):
		page.Problem = "text_withheld"
	case errors.Is(err, otp.ErrWrongCode):
		page.Problem = "code_wrong"
	}
	if wrong, ok := errors.AsType[*otp.WrongCode](err); ok {
		page.Seed = wrong.Seed
	}
}

func (p portal) readCredentials(page *credentialsPage) (err error) {
	// The change may have been to the user's own record.
	user, err := p.Identity.Find(page.User.ID)
	if err != nil {
		return err
	}
	page.User = cmp.Or(user, page.User)
	page.Standing, err = p.SignIn.StandingOf(page.User)
	if err != nil {
		return err
	}
	page.Have, err = p.OTP.EnrolmentOf(page.User)
	if err != nil {
		return err
	}
	page.Certificates, err = p.CA.CertificatesOf(page.User.ID)
	if err != nil {
		return err
	}
	page.HasGood = slices.ContainsFunc(page.Certificates, func(c *cert.Certificate) bool {
		return c.State(page.Now) == cert.StateGood
	})
	if page.Seed != "" {
		label := "Signhub:" + url.PathEscape(page.User.Login)
		page.QR, err = newQRCode("otpauth://totp/" + label + "?issuer=Signhub&secret=" + page.Seed)
	}
	return err
}
