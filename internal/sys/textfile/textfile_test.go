package textfile_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/sys/textfile"
)

func TestDecodeReadsUTF8AndUTF16(t *testing.T) {
	for _, saved := range []string{"a张", "\uFEFFa张", "\xFF\xFEa\x00\x20\x5F", "\x00a\x5F\x20"} {
		text, err := textfile.Decode([]byte(saved))
		require.NoError(t, err)
		assert.Equal(t, "a张", string(text))
	}
}

func TestDecodeRefusesAnythingElse(t *testing.T) {
	for saved, want := range map[string]string{
		"a\n\xD5\xC5":      "line 2 is not UTF-8",
		"abc\x00":          "line 1 is not UTF-8",
		"\xFF\xFEa":        "ends in the middle of a character",
		"\xFF\xFE\x42\xD8": "half of a character",
	} {
		_, err := textfile.Decode([]byte(saved))
		assert.ErrorContains(t, err, want)
	}
}

func TestConvertRefusesBytesThatTheNamedEncodingLacks(t *testing.T) {
	name, known := textfile.Named(" CP936 ")
	require.True(t, known)
	text, valid := textfile.Convert([]byte("\xD5\xC5"), name)
	require.True(t, valid)
	assert.Equal(t, "张", string(text))

	for _, name := range []string{name, "us-ascii", textfile.UTF8} {
		_, valid := textfile.Convert([]byte("\xD5"), name)
		assert.False(t, valid, name)
	}
}

func TestNamedRefusesWhatCannotBeConverted(t *testing.T) {
	for _, label := range []string{"ebcdic", "iso-2022-kr", "x-user-defined"} {
		_, known := textfile.Named(label)
		assert.False(t, known, label)
	}
}
