package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/adapter/connector"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/textfile"
)

// resolve makes relative paths start from dir, reads the secrets that are kept in files, and checks
// the keys that go together.
func (f *File) resolve(dir folder) error {
	dir.resolvePaths(&f.MasterKeyFile, &f.BreachedPasswordsFile, &f.TLS.CertFile, &f.TLS.KeyFile)
	dir.resolvePaths(&f.Audit.CAFile, &f.Audit.CertFile, &f.Audit.KeyFile)
	if (f.TLS.CertFile == "") != (f.TLS.KeyFile == "") {
		return errors.New("[tls] needs both cert_file and key_file")
	}
	err := errors.Join(
		dir.readSecret("store", &f.Store, f.StoreFile),
		dir.readSecret("sms.secret", &f.SMS.Secret, f.SMS.SecretFile),
		dir.readSecret("mutual_tls.proxy_secret", &f.MutualTLS.ProxySecret, f.MutualTLS.ProxySecretFile),
	)
	if err != nil {
		return err
	}
	if err := f.MutualTLS.check(f.TrustedProxies); err != nil {
		return err
	}
	if err := f.LDAPServer.check(); err != nil {
		return err
	}
	if err := f.checkCatalog(); err != nil {
		return err
	}
	if err := backup.CheckRecipients(f.Backup.Recipients); err != nil {
		return fmt.Errorf("[backup]: %w", err)
	}
	for i := range f.Authorities {
		dir.resolvePaths(&f.Authorities[i].CAFile, &f.Authorities[i].CRLFile)
	}
	if err := f.resolveSync(dir); err != nil {
		return err
	}
	return f.resolveDirectories(dir)
}

func (f *File) resolveSync(dir folder) error {
	for i := range f.Sync {
		s := &f.Sync[i]
		if slices.ContainsFunc(f.Sync[:i], func(other connector.Config) bool { return other.Name == s.Name }) {
			return fmt.Errorf("two sync jobs have the name %q", s.Name)
		}
		dir.resolvePaths(&s.CAFile)
		if err := dir.readSecret("bind_password", &s.BindPassword, s.BindPasswordFile); err != nil {
			return fmt.Errorf("sync %q: %w", s.Name, err)
		}
		if err := dir.readSecret("database_url", &s.DatabaseURL, s.DatabaseURLFile); err != nil {
			return fmt.Errorf("sync %q: %w", s.Name, err)
		}
	}
	return nil
}

func (f *File) resolveDirectories(dir folder) error {
	for i := range f.Directories {
		d := &f.Directories[i]
		sameName := func(other Directory) bool { return strings.EqualFold(other.Name, d.Name) }
		if slices.ContainsFunc(f.Directories[:i], sameName) {
			return fmt.Errorf("two directories have the name %q", d.Name)
		}
		dir.resolvePaths(&d.CAFile)
		if err := dir.readSecret("bind_password", &d.BindPassword, d.BindPasswordFile); err != nil {
			return fmt.Errorf("directory %q: %w", d.Name, err)
		}
	}
	return nil
}

// A folder is where the configuration file is.
type folder string

func (dir folder) resolvePaths(paths ...*string) {
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(string(dir), *path)
		}
	}
}

// readSecret fills value from the _file form of its key, if that is given. It drops only the line's end,
// because spaces can be part of a password.
func (dir folder) readSecret(key string, value *string, path string) error {
	if path == "" {
		return nil
	}
	if *value != "" {
		return fmt.Errorf("give either %s or %[1]s_file", key)
	}
	dir.resolvePaths(&path)
	data, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("%s_file: %w", key, err)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return fmt.Errorf("%s_file: %w", key, err)
	}
	secret := strings.TrimRight(string(text), "\r\n")
	if secret == "" || strings.ContainsAny(secret, "\r\n") {
		return fmt.Errorf("%s_file: %s must hold the secret on one line", key, path)
	}
	*value = secret
	return nil
}
