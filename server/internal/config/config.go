// Package config reads the hub's TOML file, which holds what belongs to one deployment.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/signhub/signhub/internal/textfile"
	"github.com/signhub/signhub/ldapauth"
)

// File is the configuration. The zero File is that of a hub with none.
type File struct {
	Listen         string      `toml:"listen"`
	PublicURL      string      `toml:"public_url"`
	MasterKeyFile  string      `toml:"master_key_file"`
	TrustedProxies []string    `toml:"trusted_proxies"`
	TLS            TLS         `toml:"tls"`
	MutualTLS      Listener    `toml:"mutual_tls"`
	Metrics        Listener    `toml:"metrics"`
	Directories    []Directory `toml:"directory"`
}

// A Directory is a source of users.
type Directory struct {
	ldapauth.Config
	BindPasswordFile string `toml:"bind_password_file"`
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
	if err = decode(data, file); err == nil {
		err = file.resolve(folder(filepath.Dir(path)))
	}
	if err != nil {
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

func (f *File) resolve(dir folder) error {
	dir.anchor(&f.MasterKeyFile, &f.TLS.CertFile, &f.TLS.KeyFile)
	if (f.TLS.CertFile == "") != (f.TLS.KeyFile == "") {
		return errors.New("[tls] needs both cert_file and key_file")
	}
	for i := range f.Directories {
		d := &f.Directories[i]
		if slices.ContainsFunc(f.Directories[:i], func(other Directory) bool { return strings.EqualFold(other.Name, d.Name) }) {
			return fmt.Errorf("two directories have the name %q", d.Name)
		}
		dir.anchor(&d.CAFile)
		if err := dir.secret("bind_password", &d.BindPassword, d.BindPasswordFile); err != nil {
			return fmt.Errorf("directory %q: %w", d.Name, err)
		}
	}
	return nil
}

// folder is where the configuration file is.
type folder string

func (dir folder) anchor(paths ...*string) {
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(string(dir), *path)
		}
	}
}

// secret reads the _file form of a key. Only the line's end is dropped: spaces can be part of a password.
func (dir folder) secret(key string, value *string, path string) error {
	if path == "" {
		return nil
	}
	if *value != "" {
		return fmt.Errorf("give either %s or %[1]s_file", key)
	}
	dir.anchor(&path)
	data, err := os.ReadFile(path)
	if err == nil {
		data, err = textfile.Decode(data)
	}
	if err != nil {
		return fmt.Errorf("%s_file: %w", key, err)
	}
	if *value = strings.TrimRight(string(data), "\r\n"); *value == "" || strings.ContainsAny(*value, "\r\n") {
		return fmt.Errorf("%s_file: %s must hold the secret on one line", key, path)
	}
	return nil
}
