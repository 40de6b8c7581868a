package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPasswordIsTheFirstLineAndMustBeShortUTF8(t *testing.T) {
	longest := strings.Repeat("x", 1024)
	for input, want := range map[string]string{
		"secret":                         "secret",
		"secret\nmore\n":                 "secret",
		"\ufeffпароль\r\n":               "пароль",
		" \tsecret \r\n":                 " \tsecret ",
		"\xff\xfep\x00w\x00\r\x00\n\x00": "pw",
		"\ufeff" + longest + "\r\n":      longest,
	} {
		got, err := readPasswordLine(strings.NewReader(input))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	for input, want := range map[string]string{
		"":                         "empty",
		"\ufeff\r\nsecret":         "empty",
		"caf\xe9\n":                "not UTF-8",
		"\ufeffcaf\xe9\n":          "not UTF-8",
		longest + "x\n":            "longer than 1024",
		strings.Repeat("密", 1<<16): "longer than 1024",
	} {
		_, err := readPasswordLine(strings.NewReader(input))
		require.ErrorContains(t, err, want)
	}
}

func TestTablesAlignAndCannotDriveTheTerminal(t *testing.T) {
	var text strings.Builder
	(&printer{to: &text}).table("", []string{"张伟", "a"}, []string{"e\u0301", ""}, []string{"x", "\x1b[2J\n\u202e"})
	require.Equal(t, "张伟  a\ne\u0301     -\nx     \\u001b[2J\\u000a\\u202e\n", text.String())
}

func TestArgumentsMustBeUTF8(t *testing.T) {
	_, err := parse(new(commandLine), []string{"user", "add", "wei", "--name", "\xd5\xc5\xce\xb0"})
	require.ErrorContains(t, err, "argument 5 is not UTF-8")
}
