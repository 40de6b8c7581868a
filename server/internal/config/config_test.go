package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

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
