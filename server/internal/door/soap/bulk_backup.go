package soap

import (
	"context"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const maxBackupForm = 128 << 10

var errNotAForm = fault.New(fault.InvalidRequest,
	"send a backup's parameters in the body, as application/x-www-form-urlencoded, and none in the URL")

// sendBackup answers with the file, and says in a header how it is encrypted.
func (cfg AdminConfig) sendBackup(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	form, err := readBackupForm(w, r)
	if err != nil {
		return err
	}
	request := backups.Request{
		Recipients:  form["recipient"],
		Passphrase:  form.Get("passphrase"),
		Encrypt:     form.Get("encrypt") == "true",
		OwnPassword: cfg.ownPassword(r, by, form.Get("own_password")),
		OnMachine:   proxy.OnThisMachine(r),
	}
	answered := false
	err = cfg.Backups.Take(by, request, func(file backups.File) error {
		answered = true
		contentType := "application/octet-stream"
		if file.Protection == backups.None {
			contentType = "application/gzip"
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Content-Length", strconv.Itoa(len(file.Content)))
		w.Header().Set("Signhub-Encryption", string(file.Protection))
		_, err := w.Write(file.Content)
		return err
	})
	if answered {
		return nil // If the write failed, the caller has gone.
	}
	return err
}

// readBackupForm takes nothing from the URL, which proxies log. Nor does it pass over anything that it
// does not understand, or the caller would get a backup with another lock than they meant, or with none.
func readBackupForm(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBackupForm))
	if err != nil || r.URL.RawQuery != "" {
		return nil, errNotAForm
	}
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // A malformed one gives "".
	form, err := url.ParseQuery(string(body))
	if err != nil || len(body) > 0 && mediaType != "application/x-www-form-urlencoded" {
		return nil, errNotAForm
	}
	for name, values := range form {
		if err := checkBackupParameter(name, values); err != nil {
			return nil, err
		}
	}
	return form, nil
}

// checkBackupParameter quotes no unknown name, which may be a piece of a passphrase that was not escaped.
func checkBackupParameter(name string, values []string) error {
	switch {
	case !slices.Contains([]string{"recipient", "passphrase", "own_password", "encrypt"}, name):
		return fault.New(fault.InvalidRequest,
			"a parameter is unknown; a backup takes recipient, passphrase, own_password and encrypt")
	case slices.Contains(values, ""):
		return fault.New(fault.InvalidRequest, "%s is empty; give it a value, or leave it out", name)
	case len(values) > 1 && name != "recipient":
		return fault.New(fault.InvalidRequest, "%s is given more than once", name)
	case name == "encrypt" && values[0] != "true" && values[0] != "false":
		return fault.New(fault.InvalidRequest, "encrypt is true or false")
	}
	return nil
}

// ownPassword is for backups.Request. A caller with a session's token states the password in the form,
// because the token is soon thrown away, and a backup under it would be lost.
func (cfg AdminConfig) ownPassword(r *http.Request, by actor.Actor, stated string) func() (string, error) {
	if stated != "" {
		return func() (string, error) { return stated, cfg.checkOwnPassword(r.Context(), by, stated) }
	}
	login, password, isBasic := r.BasicAuth()
	if !isBasic || login == admintoken.Login {
		return nil
	}
	return func() (string, error) { return password, nil }
}

// checkOwnPassword is no sign-in, and counts no guess: its caller may have the hub's every secret anyway.
func (cfg AdminConfig) checkOwnPassword(ctx context.Context, by actor.Actor, password string) error {
	proof := cfg.Passwords.Proof(by.Login, password)
	claimant, err := proof.Claimant(ctx)
	if err != nil {
		return err
	}
	defer claimant.Release()
	_, err = proof.Verify(ctx)
	if _, wrong := errors.AsType[*authn.Refusal](err); wrong {
		return fault.New(fault.InvalidRequest, "own_password is not the password of %s", by.Login)
	}
	return err
}
