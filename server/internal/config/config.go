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

	"github.com/signhub/signhub/internal/textfile"
)

// File is the configuration. The zero File is that of a hub with none.
type File struct {
	Listen         string   `toml:"listen"`
	PublicURL      string   `toml:"public_url"`
	MasterKeyFile  string   `toml:"master_key_file"`
	TrustedProxies []string `toml:"trusted_proxies"`
	TLS            TLS      `toml:"tls"`
	MutualTLS      Listener `toml:"mutual_tls"`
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
