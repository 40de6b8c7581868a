package portal

import (
	"errors"
	"fmt"
	"image/color"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/boombuler/barcode/qr"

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
	HasGood      bool
	Now          time.Time
	// Problem and Done are message keys.
	Problem, Done string

	Seed, LinkCode string
	QR             *qrCode
	Recovery       []string

	// file, if there is one, is sent in place of the page.
	file     []byte
	fileName string
}

// A qrCode is an SVG path, since the pages' policy allows no data: image.
type qrCode struct {
	Size int
	Path string
}

func newQRCode(text string) (*qrCode, error) {
	code, err := qr.Encode(text, qr.M, qr.Auto)
	if err != nil {
		return nil, err
	}
	const margin = 4
	size := code.Bounds().Dx()
	var path strings.Builder
	for i := range size * size {
		if code.At(i%size, i/size) == color.Black {
			fmt.Fprintf(&path, "M%d %dh1v1h-1z", margin+i%size, margin+i/size)
		}
	}
	return &qrCode{size + 2*margin, path.String()}, nil
}

// credentials is the one page that adds or removes a way to sign in.
func (p portal) credentials(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	owner := authn.Owner{Session: visitor.Session, IP: p.Proxies.Origin(r).IP}
	err := p.SignIn.MayChangeCredentials(owner)
	if needed, ok := errors.AsType[*authn.SignInAgain](err); ok {
		p.Redirect(w, r, destination{next: r.URL.Path, level: needed.Level, again: true}.at("/login"))
		return
	}
	if err != nil {
		p.Fail(w, r, err)
		return
	}
	page := &credentialsPage{User: user, Now: p.Now()}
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
			page.refuse(err)
		}
	}
	if page.file != nil {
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
		if changed, err = p.OTP.SetOwnPhone(owner, form.Get("phone")); err == nil {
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

// refuse words the refusal of a change.
func (page *credentialsPage) refuse(err error) {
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
	if page.Have, err = p.OTP.EnrolmentOf(page.User); err != nil {
		return err
	}
	if page.Certificates, err = p.CA.CertificatesOf(page.User.ID); err != nil {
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
