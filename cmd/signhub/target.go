package main

import (
	"cmp"
	"errors"
	"os"
	"regexp"
	"strings"

	"github.com/signhub/signhub/internal/sys/datadir"
)

// targetFlags say which hub a command is for. The variables are read here rather
// than by kong, so that a --data flag outranks SIGNHUB_URL.
type targetFlags struct {
	Data              *string `placeholder:"DIR" help:"The hub's data folder ($$SIGNHUB_DATA; default ${default_data})."`
	URL               *string `group:"remote" placeholder:"URL" help:"The hub's base URL ($$SIGNHUB_URL)."`
	Admin             string  `group:"remote" placeholder:"LOGIN" help:"${remote_admin}"`
	AdminPasswordFile string  `group:"remote" placeholder:"FILE" help:"${remote_password_file}"`
	Code              string  `group:"remote" placeholder:"CODE" help:"${remote_code}"`
	AdminTokenFile    string  `group:"remote" placeholder:"FILE" help:"${remote_token_file}"`
	CA                string  `group:"remote" placeholder:"FILE" help:"${remote_ca}"`
}

// check refuses an empty value: that is most often an unset shell variable, and
// must not send the command to the default hub.
func (f *targetFlags) check() error {
	switch {
	case f.Data != nil && f.URL != nil:
		return errors.New("--data and --url each name a hub; give only one")
	case f.Data != nil && *f.Data == "":
		return errors.New("--data is empty")
	case f.AdminTokenFile != "" && f.namesPerson():
		return errors.New("--admin-token-file takes the place of --admin, --admin-password-file and --code")
	case f.URL != nil && *f.URL == "":
		return errors.New("--url is empty")
	}
	return nil
}

func (f *targetFlags) dataDir() string {
	if f.Data != nil {
		return *f.Data
	}
	return cmp.Or(os.Getenv("SIGNHUB_DATA"), datadir.Default)
}

// remoteURL is empty when the hub is to be found through its data folder.
func (f *targetFlags) remoteURL() (string, error) {
	address := os.Getenv("SIGNHUB_URL")
	switch {
	case f.URL != nil:
		return *f.URL, nil
	case f.Data != nil:
		return "", nil
	case address != "" && os.Getenv("SIGNHUB_DATA") != "":
		return "", errors.New("SIGNHUB_DATA and SIGNHUB_URL are both set; choose with --data or --url")
	default:
		return address, nil
	}
}

func (f *targetFlags) hasRemoteFlags() bool {
	return f.URL != nil || f.CA != "" || f.namesPerson() || f.AdminTokenFile != ""
}

func (f *targetFlags) namesPerson() bool {
	return f.Admin != "" || f.AdminPasswordFile != "" || f.Code != ""
}

// command spells a command line that reaches the same hub as this one.
func (f *targetFlags) command(words ...string) string {
	flags := []struct {
		name  string
		value *string
	}{
		{"--data", f.Data},
		{"--url", f.URL},
		{"--admin", &f.Admin},
		{"--admin-password-file", &f.AdminPasswordFile},
		{"--admin-token-file", &f.AdminTokenFile},
		{"--ca", &f.CA},
	}
	for _, flag := range flags {
		if flag.value != nil && *flag.value != "" {
			words = append(words, flag.name, *flag.value)
		}
	}
	line := "signhub"
	for _, word := range words {
		line += " " + shellQuote(word)
	}
	return line
}

var plainWord = regexp.MustCompile(`^[\pL\pN_@%+=:,./-]+$`)

// shellQuote keeps a name from running as code when a suggested command is pasted.
func shellQuote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
