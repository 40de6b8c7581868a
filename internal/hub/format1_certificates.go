package hub

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"fmt"

	"github.com/signhub/signhub/store"
)

// indexCertificates gives each certificate its issuer and serial number. Format 1 knew one by its fingerprint,
// so a copy of a revoked one could be registered as new. Such a copy is revoked too.
func indexCertificates(tx *store.Tx) error {
	certificates := store.Declare("certificates", func(c *rawRecord) string { return textIn(c, "fingerprint") })
	certificates.Index("credential", func(c *rawRecord) []string { return []string{textIn(c, "credential")} })
	revokedAt := map[string]json.RawMessage{}
	for c := range certificates.Scan(tx, "", "") {
		credential, err := credentialIn(c)
		if err != nil {
			return fmt.Errorf("the certificate %s: %w", textIn(c, "fingerprint"), err)
		}
		(*c)["credential"] = json.RawMessage(`"` + credential + `"`)
		certificates.Put(tx, c)
		if at, revoked := (*c)["revoked_at"]; revoked {
			revokedAt[credential] = at
		}
	}
	for c := range certificates.Scan(tx, "", "") {
		at, revoked := revokedAt[textIn(c, "credential")]
		if revoked && (*c)["revoked_at"] == nil {
			(*c)["revoked_at"] = at
			certificates.Put(tx, c)
		}
	}
	return nil
}

func credentialIn(record *rawRecord) (string, error) {
	var der []byte
	if err := json.Unmarshal((*record)["der"], &der); err != nil {
		return "", err
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("certificate:%x:%x", sha256.Sum256(cert.RawIssuer), cert.SerialNumber), nil
}

func textIn(record *rawRecord, field string) (text string) {
	_ = json.Unmarshal((*record)[field], &text) // A field that is absent reads as empty.
	return text
}
