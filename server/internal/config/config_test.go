package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/server/internal/config"
)

func load(t *testing.T, text string) (*config.File, string, error) {
	dir := t.TempDir()
	path := filepath.Join(dir, "signhub.toml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	file, err := config.Load(path)
	return file, dir, err
}

func TestAFileReadsAlikeHoweverItWasSaved(t *testing.T) {
	const clean = "listen = \"127.0.0.1:1\"\nmaster_key_file = \"密钥𠮷.key\"\n"
	forms := []string{clean, "\uFEFF" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, err := unicode.UTF16(order, mark).NewEncoder().String(clean)
			require.NoError(t, err)
			forms = append(forms, wide)
		}
	}
	for _, form := range forms {
		file, dir, err := load(t, form)
		require.NoError(t, err, "%q", form)
		require.Equal(t, &config.File{Listen: "127.0.0.1:1", MasterKeyFile: filepath.Join(dir, "密钥𠮷.key")}, file)
	}
}

func TestABadFileIsRefusedByLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"\nlisen = \"hunter2\"":        `line 2: unknown key "lisen"`,
		"[tls]\ncert = \"hunter2\"":    `unknown key "tls.cert"`,
		"listen = hunter2":             "line 1, column 10",
		"\nlisten = \"\xC3\xDC\xD4\"":  "line 2 is not UTF-8",
		"\xFF\xFEl\x00\x42\xD8":        "half of a character",
		"[tls]\ncert_file = \"a.pem\"": "needs both",
	} {
		_, _, err := load(t, text)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestKeysThatDoNotGoTogetherAreRefused(t *testing.T) {
	const (
		proxies = "trusted_proxies = ['127.0.0.1']\n"
		mutual  = "[mutual_tls]\npublic_url = 'https://a'\n"
		secret  = "proxy_secret = 'hunter2hunter2hunter2hunter2'"
	)
	for _, c := range []struct{ text, want string }{
		{"store = 'hunter2'\nstore_file = 'a'", "give either store or store_file"},
		{proxies + mutual + "proxy_secret = 'hunter2'", "proxy_secret needs"},
		{mutual + secret, "proxy_secret needs"},
		{proxies + "[mutual_tls]\n" + secret, "proxy_secret needs"},
		{"[ldap_server]\nlisten = ':1'", "[ldap_server] needs"},
		{"[ldap_server]\nbase_dn = 'dc=a'", "[ldap_server] needs"},
		{"[[sync]]\nname = 'a'\n[[sync]]\nname = 'a'", "two sync jobs"},
		{"[[directory]]\nname = 'a'\n[[directory]]\nname = 'A'", "two directories"},
		{"[[directory]]\nnow = 'a'", `unknown key "directory.now"`},
		// The configuration file itself serves here as a file of several lines.
		{"[[sync]]\ndatabase_url_file = 'signhub.toml'", "must hold the secret on one line"},
	} {
		_, _, err := load(t, c.text)
		require.ErrorContains(t, err, c.want)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestADirectoryAndASyncJobTakeTheSameConnectionKeys(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(secret, []byte(" hunter2 \r\n"), 0o600))
	keys := fmt.Sprintf(`
urls = ['ldap://a']
start_tls = true
ca_file = 'ca.pem'
insecure_plain_text = true
bind_dn = 'cn=reader'
bind_password_file = %q
`, secret)
	file, dir, err := load(t, "[[directory]]"+keys+"[[sync]]"+keys)
	require.NoError(t, err)

	want := ldapconn.Options{
		URLs:              []string{"ldap://a"},
		StartTLS:          true,
		CAFile:            filepath.Join(dir, "ca.pem"),
		InsecurePlainText: true,
		BindDN:            "cn=reader",
		BindPassword:      " hunter2 ",
	}
	require.Equal(t, want, file.Sync[0].Options)
	require.Equal(t, want.CAFile, file.Directories[0].CAFile)
	require.Equal(t, want.BindPassword, file.Directories[0].BindPassword)
}
