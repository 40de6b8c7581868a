package soap

import (
	"net/http"
	"strconv"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/admintoken"
	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web/proxy"
)

const maxBackupForm = 128 << 10

// sendBackup answers with the file, and says in a header how it is encrypted.
func (cfg AdminConfig) sendBackup(w http.ResponseWriter, r *http.Request, by actor.Actor) error {
	request, err := readBackupRequest(w, r)
	if err != nil {
		return err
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

// readBackupRequest takes nothing from the URL, which proxies log. Nor does it pass over what is there,
// or the caller would get a backup with another lock than they meant.
func readBackupRequest(w http.ResponseWriter, r *http.Request) (backups.Request, error) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBackupForm)
	err := r.ParseForm()
	query := r.URL.Query()
	if err != nil || r.ContentLength > 0 && len(r.PostForm) == 0 || query.Has("passphrase") || query.Has("recipient") {
		return backups.Request{}, fault.New(fault.InvalidRequest,
			"send a backup's passphrase or recipients in the body, as application/x-www-form-urlencoded")
	}
	request := backups.Request{
		Recipients:  r.PostForm["recipient"],
		Passphrase:  r.PostForm.Get("passphrase"),
		Encrypt:     r.PostForm.Get("encrypt") == "true",
		OwnPassword: r.PostForm.Get("own_password"),
		OnMachine:   proxy.OnThisMachine(r),
	}
	// A session's token is soon thrown away, and a backup under it would be lost.
	login, password, _ := r.BasicAuth()
	if request.OwnPassword == "" && login != admintoken.Login {
		request.OwnPassword = password
	}
	return request, nil
}
