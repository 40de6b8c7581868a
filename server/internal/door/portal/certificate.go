package portal

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/signhub/signhub/internal/domain/authn/cert"
	"github.com/signhub/signhub/internal/domain/cookie"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/returnurl"
	"github.com/signhub/signhub/server/internal/door"
	"github.com/signhub/signhub/server/internal/web/browser"
)

const (
	certificatePath   = "/certificate"
	certificateAction = "certificate"
	voucherLife       = time.Minute
)

var errVoucher = fault.New(fault.InvalidCredentials, "the voucher is not good here")

// A voucher carries a certificate's holder from the mutual TLS address back to the browser that set out.
type voucher struct {
	cert.Holder
	// State ties it to that browser's form cookie.
	State string `json:"state"`
}

func (p portal) certificatePage() methodPage {
	return methodPage{
		path:    certificatePath,
		routes:  door.Routes{"GET " + certificatePath: p.signInByCertificate},
		linkID:  "by-certificate",
		label:   "certificate_sign_in",
		reaches: func(int) bool { return true },
	}
}

// signInByCertificate has three steps: out to the address that asks for a certificate, there, and back.
func (p portal) signInByCertificate(w http.ResponseWriter, r *http.Request) {
	d, ok := p.readDestination(w, r)
	if !ok {
		return
	}
	query := r.URL.Query()
	switch {
	case query.Has("voucher"):
		p.redeemVoucher(w, r, d)
	case query.Has("state"):
		p.issueVoucher(w, r, d)
	default:
		state := p.FormCookie(w, r).CSRF(certificateAction)
		p.Redirect(w, r, returnurl.With(p.Certificates.URL+d.at(certificatePath), "state", state))
	}
}

func (p portal) issueVoucher(w http.ResponseWriter, r *http.Request, d destination) {
	attempt := p.attempt(r)
	proof := p.CA.Proof(p.Certificates.Of(r))
	err := p.SignIn.Precheck(r.Context(), attempt, proof)
	if err != nil && fault.From(err).Ours() {
		p.Fail(w, r, err)
		return
	}
	// A refusal goes back too, with nobody in it, to the page that offers the other methods.
	v := voucher{State: r.URL.Query().Get("state")}
	if err == nil {
		v.Holder = proof.Holder()
	}
	data, _ := json.Marshal(v) // Strings and a time always marshal.
	contents := &cookie.Cookie{SID: uuid.New(), Expiry: p.Now().Add(voucherLife), Data: data}
	sealed := p.Cookies.Seal(contents, certificateAction, attempt.From)
	p.Redirect(w, r, returnurl.With(p.PublicURL+d.at(certificatePath), "voucher", sealed))
}

func (p portal) redeemVoucher(w http.ResponseWriter, r *http.Request, d destination) {
	visitor, err := p.signInByVoucher(w, r)
	switch {
	case err == nil:
		p.proceed(w, r, visitor, d)
	case fault.From(err).Ours():
		p.Fail(w, r, err)
	default:
		p.Refused(r, nil, "", err)
		p.showLoginForm(w, r, http.StatusUnauthorized, d, loginForm{Problem: "certificate_refused"})
	}
}

func (p portal) signInByVoucher(w http.ResponseWriter, r *http.Request) (*browser.Visitor, error) {
	opened, err := p.openVoucher(r)
	if err != nil {
		return nil, err
	}
	return p.signIn(w, r, p.attempt(r), p.CA.ProofByVoucher(opened))
}

// openVoucher refuses a voucher that another browser set out for, so that nobody can be signed in as someone else.
func (p portal) openVoucher(r *http.Request) (cert.Voucher, error) {
	sealed, err := p.Cookies.Open(r.URL.Query().Get("voucher"), certificateAction, p.Proxies.Origin(r))
	if err != nil {
		return cert.Voucher{}, errVoucher
	}
	var v voucher
	if json.Unmarshal(sealed.Data, &v) != nil || v.UserID == "" {
		return cert.Voucher{}, errVoucher
	}
	if !p.GaveFormToken(r, certificateAction, v.State) {
		return cert.Voucher{}, errVoucher
	}
	return cert.Voucher{Holder: v.Holder, ID: sealed.SID, Expiry: sealed.Expiry}, nil
}
