package portal

import (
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

type credentialsPage struct {
	User         *identity.User
	Have         otp.Enrolment
	Certificates []*cert.Certificate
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

// credentials is the one page that adds or removes a credential.
func (p portal) credentials(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	owner := authn.Owner{Session: visitor.Session, IP: p.Proxies.Origin(r).IP}
	err := p.SignIn.MayChangeCredentials(owner)
	if needed, ok := errors.AsType[*authn.SignInAgain](err); ok {
		back := destination{next: r.URL.Path, level: needed.Level, again: true}
		p.Redirect(w, r, back.at("/login"))
		return
	}
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	page := &credentialsPage{User: user, Now: p.Now(), Others: p.enrolmentLinks()}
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
		page.Seed, err = p.OTP.BeginApp(owner)
		return err
	case "confirm_app":
		page.Recovery, err = p.OTP.ConfirmApp(owner, form.Get("code"))
	case "remove_app":
		err = p.OTP.RemoveOwnApp(owner)
	case "phone":
		var changed *identity.User
		changed, err = p.OTP.SetOwnPhone(owner, form.Get("phone"))
		if err == nil {
			page.User = changed
		}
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
	if errors.Is(err, cert.ErrUninvited) {
		page.Problem = "certificate_uninvited"
	}
	if wrong, ok := errors.AsType[*otp.WrongCode](err); ok {
		page.Problem = "code_wrong"
		page.Seed = wrong.Seed
	}
}

func (p portal) readCredentials(page *credentialsPage) (err error) {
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
