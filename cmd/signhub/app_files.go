package main

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/certfile"
)

type appFileFlags struct {
	Cert         []string `placeholder:"FILE" sep:"none" help:"A certificate, in PEM or DER, with which the application signs or makes TLS connections. Give two during a change-over."`
	SAMLMetadata string   `name:"saml-metadata" placeholder:"FILE" help:"The metadata of the application as a SAML service provider."`
}

// fileSettings sends only each file's first certificate, never a private key that lies beside it.
func (f appFileFlags) fileSettings() (settings []admin.Setting, err error) {
	if f.SAMLMetadata != "" {
		text, err := readTextFile(f.SAMLMetadata)
		if err != nil || text == "" || !utf8.ValidString(text) {
			return nil, fmt.Errorf("--saml-metadata: %w", cmp.Or(err, errors.New("the file is empty, or is neither UTF-8 nor UTF-16")))
		}
		settings = flagSettings("saml_metadata", text)
	}
	for _, path := range f.Cert {
		data, err := readSmallFile(path)
		if err != nil {
			return nil, fmt.Errorf("--cert: %w", err)
		}
		cert, err := certfile.Parse(data)
		if err != nil {
			return nil, fmt.Errorf("--cert %s: %w", path, err)
		}
		settings = append(settings, admin.Setting{Name: "cert", Value: base64.StdEncoding.EncodeToString(cert.Raw)})
	}
	return settings, nil
}
