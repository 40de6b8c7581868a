// Package config reads the hub's TOML file, which holds what belongs to one deployment.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/signhub/signhub/internal/adapter/connector"
	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/adapter/sms"
	"github.com/signhub/signhub/internal/adapter/syslog"
	"github.com/signhub/signhub/internal/sys/textfile"
	"github.com/signhub/signhub/ldapauth"
)

// File is the configuration. The zero File is that of a hub with none.
type File struct {
	Listen                string             `toml:"listen"`
	PublicURL             string             `toml:"public_url"`
	Store                 string             `toml:"store"`
	StoreFile             string             `toml:"store_file"`
	Admin                 Admin              `toml:"admin"`
	MasterKeyFile         string             `toml:"master_key_file"`
	BreachedPasswordsFile string             `toml:"breached_passwords_file"`
	TrustedProxies        []string           `toml:"trusted_proxies"`
	Catalog               string             `toml:"catalog"`
	LogoutNotices         LogoutNotices      `toml:"logout_notices"`
	TLS                   TLS                `toml:"tls"`
	MutualTLS             MutualTLS          `toml:"mutual_tls"`
	Metrics               Listener           `toml:"metrics"`
	Backup                Backup             `toml:"backup"`
	SMS                   sms.Config         `toml:"sms"`
	Audit                 syslog.Config      `toml:"audit"`
	Authorities           []Authority        `toml:"certificate_authority"`
	LDAPServer            LDAPServer         `toml:"ldap_server"`
	RADIUS                Listener           `toml:"radius"`
	Directories           []Directory        `toml:"directory"`
	Sync                  []connector.Config `toml:"sync"`
}

// MutualTLS is where callers show certificates: at a listener, or to a proxy that knows the secret.
type MutualTLS struct {
	Listen          string `toml:"listen"`
	PublicURL       string `toml:"public_url"`
	ProxySecret     string `toml:"proxy_secret"`
	ProxySecretFile string `toml:"proxy_secret_file"`
}

func (c MutualTLS) check(trustedProxies []string) error {
	if c.ProxySecret != "" && (len(c.ProxySecret) < 24 || len(trustedProxies) == 0 || c.PublicURL == "") {
		const needs = "24 characters or more, mutual_tls.public_url and trusted_proxies"
		return errors.New("mutual_tls.proxy_secret needs " + needs)
	}
	return nil
}

// Admin is an address of its own for the console and the Admin service.
type Admin struct {
	Listen    string `toml:"listen"`
	PublicURL string `toml:"public_url"`
}

// These are the values of catalog, which says where the catalog and the WSDLs are served.
const (
	CatalogPublic = "public"
	CatalogAdmin  = "admin"
	CatalogOff    = "off"
)

func (f *File) checkCatalog() error {
	switch f.Catalog {
	case "", CatalogPublic, CatalogOff:
		return nil
	case CatalogAdmin:
		if f.Admin.Listen == "" {
			return errors.New(`catalog = "admin" needs listen under [admin]`)
		}
		return nil
	}
	return errors.New(`catalog must be "public", "admin" or "off"`)
}

// LogoutNotices has the only hosts that are sent logout notices, if it names any.
type LogoutNotices struct {
	Allow []string `toml:"allow"`
}

// Backup has the age public keys that backups are encrypted to, when their taker names no other.
type Backup struct {
	Recipients []string `toml:"recipients"`
}

// An Authority is an outside CA of users' certificates.
type Authority struct {
	CAFile  string `toml:"ca_file"`
	CRLFile string `toml:"crl_file"`
	MapBy   string `toml:"map_by"`
}

// A Directory is a source of users.
type Directory struct {
	ldapauth.Config
	BindPasswordFile string `toml:"bind_password_file"`
}

// LDAPServer is the [ldap_server] block.
type LDAPServer struct {
	Listen    string `toml:"listen"`
	ListenTLS string `toml:"listen_tls"`
	BaseDN    string `toml:"base_dn"`
	// DefaultApp judges a user's bind on a connection where no application has bound.
	DefaultApp        string `toml:"default_app"`
	InsecurePlainText bool   `toml:"insecure_plain_text"`
}

func (c LDAPServer) check() error {
	if c != (LDAPServer{}) && (c.Listen+c.ListenTLS == "" || ldapconn.FoldDN(c.BaseDN) == "") {
		return errors.New(`[ldap_server] needs listen or listen_tls, and a base_dn such as "dc=hub"`)
	}
	return nil
}

// A Listener is a further address to serve at.
type Listener struct {
	Listen string `toml:"listen"`
}

// TLS names a certificate chain and its key, both in PEM.
type TLS struct {
	CertFile string `toml:"cert_file"`
	KeyFile  string `toml:"key_file"`
}

// Load reads the file at path, or returns the zero File if path is empty.
// Relative paths in it start from its own folder.
func Load(path string) (*File, error) {
	file := &File{}
	if path == "" {
		return file, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	if err := decode(data, file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if err := file.resolve(folder(filepath.Dir(path))); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

// decode never quotes the document, which holds secrets.
func decode(data []byte, file *File) error {
	text, err := textfile.Decode(data)
	if err != nil {
		return err
	}
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(file)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		var problems []error
		for _, e := range unknown.Errors {
			line, _ := e.Position()
			problems = append(problems, fmt.Errorf("line %d: unknown key %q", line, strings.Join(e.Key(), ".")))
		}
		return errors.Join(problems...)
	}
	if malformed, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, column := malformed.Position()
		return fmt.Errorf("line %d, column %d: %s", line, column, strings.TrimPrefix(malformed.Error(), "toml: "))
	}
	return err
}
