package main

import (
	"encoding/base64"
	"fmt"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/certfile"
)

type certFlag struct {
	Cert []string `placeholder:"FILE" sep:"none" help:"A certificate, in PEM or DER, with which the application signs or makes TLS connections. Give two during a change-over."`
}

// certificates sends only each file's first certificate, never a private key that lies beside it.
func (f certFlag) certificates() (settings []admin.Setting, err error) {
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
