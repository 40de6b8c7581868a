package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/certfile"
)

type appFileFlags struct {
	Cert         []string `placeholder:"FILE" sep:"none" help:"${app_cert}"`
	SAMLMetadata string   `name:"saml-metadata" placeholder:"FILE" help:"${app_saml_metadata}"`
}

// fileSettings sends only each file's first certificate, never a private key that lies beside it.
func (f appFileFlags) fileSettings() (settings []admin.Setting, err error) {
	if f.SAMLMetadata != "" {
		text, err := readTextFile(f.SAMLMetadata)
		if err != nil {
			return nil, fmt.Errorf("--saml-metadata: %w", err)
		}
		if text == "" || !utf8.ValidString(text) {
			return nil, errors.New("--saml-metadata: the file is empty, or is neither UTF-8 nor UTF-16")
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
