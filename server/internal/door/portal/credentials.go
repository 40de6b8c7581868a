package portal

import (
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/boombuler/barcode/qr"

	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/authn/otp"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/server/internal/web"
	"github.com/signhub/signhub/server/internal/web/browser"
	"github.com/signhub/signhub/store"
)

type credentialsPage struct {
	User         *identity.User
	Have         otp.Have
	Certificates []*cert.Certificate
	HasGood      bool
	Now          time.Time
	// Problem and Done are message keys.
	Problem, Done string

	Seed, LinkCode string
	QR             *qrCode
	Recovery       []string
	download       *cert.Order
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

// credentials is the one page that adds or removes a way to sign in, so its guard covers them all.
func (p portal) credentials(w http.ResponseWriter, r *http.Request) {
	visitor, user := p.RequireVisitor(w, r)
	if visitor == nil {
		return
	}
	page, allowed, level := &credentialsPage{User: user, Now: p.Now()}, false, 0
	read := func(tx *store.Tx) error {
		allowed, level = p.SignIn.MayChangeCredentials(tx, visitor.Session, user), p.SignIn.HighestLevel(tx, user)
		page.Have, page.Certificates, page.HasGood = p.OTP.Of(tx, user), cert.Of(tx, user.ID), p.CA.HasGood(tx, user.ID)
		return nil
	}
	err, status := p.DB.View(read), http.StatusOK
	switch {
	case err == nil && !allowed:
		p.Redirect(w, r, destination{next: r.URL.Path, level: level, again: true}.at("/login"))
		return
	case err != nil || r.Method != http.MethodPost:
	case !browser.Posted(w, r, visitor.Cookie, accountAction):
		p.ShowMessage(w, r, http.StatusForbidden, visitor, "stale")
		return
	default:
		if err = p.changeCredentials(r, page); err != nil && !fault.From(err).Ours() {
			page.Problem, page.download, err = map[bool]string{true: "certificate_uninvited", false: "credentials_refused"}[errors.Is(err, cert.ErrUninvited)], nil, nil
		}
		err = cmp.Or(err, p.DB.View(read))
	}
	if page.Problem != "" {
		status, page.Done = http.StatusBadRequest, ""
	}
	switch {
	case err != nil:
		p.Fail(w, r, err)
	case page.download != nil:
		name := map[bool]string{true: "signhub.pem", false: "signhub.p12"}[r.PostForm.Get("do") == "csr"]
		_ = web.Download(w, name, func(out io.Writer) error { _, err := out.Write(page.download.File); return err }) // only the reader can fail
	default:
		p.Show(w, r, browser.Page{Templates: templates, Name: "credentials", Title: "credentials_title", Status: status, Visitor: visitor, Data: page})
	}
}

func (p portal) changeCredentials(r *http.Request, page *credentialsPage) (err error) {
	form, from := r.PostForm, p.Proxies.Origin(r).IP
	switch form.Get("do") {
	case "csr":
		page.download, err = p.CA.OrderFor([]byte(form.Get("csr")))
	case "pkcs12":
		page.download, err = p.CA.OrderWithKey(form.Get("file_password"))
	}
	if err != nil {
		return err
	}
	err = p.DB.Update(func(tx *store.Tx) error {
		user := identity.UserByID(tx, page.User.ID)
		if !user.Active(p.Now()) {
			return fault.New(fault.AccessDenied, "the user is disabled")
		}
		note := func(event string) {
			page.Done = "credentials_saved"
			p.Audit.Record(tx, user.Entry(user.Actor(from), event, ""))
		}
		switch form.Get("do") {
		case "begin_app":
			page.Seed = p.OTP.BeginApp(tx, user.ID)
		case "confirm_app":
			if page.Recovery = p.OTP.ConfirmApp(tx, user.ID, form.Get("code")); page.Recovery == nil {
				page.Problem, page.Seed = "code_wrong", p.OTP.PendingSeed(tx, user.ID)
			} else {
				note("authenticator.add")
			}
		case "remove_app":
			otp.Forget(tx, user.ID)
			note("authenticator.remove")
		case "phone":
			page.Done, page.User = "credentials_saved", user
			return p.Identity.SetOwnPhone(tx, user, form.Get("phone"), from)
		case "link":
			page.LinkCode = p.Devices.Invite(tx, user.ID)
			note("device.invite")
		case "revoke":
			note("certificate.revoke")
			return p.CA.Revoke(tx, user.ID, form.Get("fingerprint"))
		case "csr", "pkcs12":
			note("certificate.issue")
			if err := p.CA.SpendInvitation(tx, user.ID, form.Get("invitation")); err != nil {
				return err
			}
			return page.download.Issue(tx, user)
		}
		return nil
	})
	if err == nil && page.Seed != "" {
		page.QR, err = newQRCode("otpauth://totp/Signhub:" + url.PathEscape(page.User.Login) + "?issuer=Signhub&secret=" + page.Seed)
	}
	return err
}
