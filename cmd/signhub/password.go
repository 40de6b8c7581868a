package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/signhub/signhub/internal/domain/passhash"
)

// readPasswordLine takes the first line, and keeps its spaces, which are part of a password.
func readPasswordLine(r io.Reader) (string, error) {
	const longestLine = passhash.MaxBytes + int64(len("\r\n"))
	line, err := bufio.NewReader(io.LimitReader(asUTF8(r), longestLine)).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", fmt.Errorf("reading the password: %w", err)
	}
	if text, ended := strings.CutSuffix(line, "\n"); ended {
		line = strings.TrimSuffix(text, "\r")
	}
	if err := checkPassword(line); err != nil {
		return "", err
	}
	return line, nil
}

func checkPassword(text string) error {
	switch {
	case text == "":
		return errors.New("the password is empty; give it on the first line")
	case len(text) > passhash.MaxBytes:
		return fmt.Errorf("the password is longer than %d bytes", passhash.MaxBytes)
	case !utf8.ValidString(text):
		return errors.New("the password is not UTF-8; save or send it in that encoding")
	}
	return nil
}

func adminPassword(login, file string) (string, error) {
	if file != "" {
		text, err := readTextFile(file)
		if err != nil {
			return "", fmt.Errorf("--admin-password-file: %w", err)
		}
		return readPasswordLine(strings.NewReader(text))
	}
	if text := os.Getenv("SIGNHUB_ADMIN_PASSWORD"); text != "" {
		return text, nil
	}
	if !atTerminal() {
		return "", fmt.Errorf("no password for %s, and no terminal to ask at; "+
			"set SIGNHUB_ADMIN_PASSWORD or use --admin-password-file", login)
	}
	return promptPassword("Password of the administrator " + login)
}

// passwordFlag is how a command takes a user's new password.
type passwordFlag struct {
	PasswordStdin bool `help:"Read the password from the first line of standard input, rather than ask for it."`
}

// read returns "" if there is neither the flag nor a terminal to ask at.
func (f passwordFlag) read(in *invocation, login string) (string, error) {
	// A missing hub is reported before anyone types a password twice.
	if err := in.connect(); err != nil {
		return "", err
	}
	switch {
	case atTerminal():
		return promptNewPassword(login)
	case f.PasswordStdin:
		return readPasswordLine(os.Stdin)
	}
	return "", nil
}

func (f passwordFlag) require(in *invocation, login string) (string, error) {
	password, err := f.read(in, login)
	if err != nil {
		return "", err
	}
	if password == "" {
		return "", errors.New("there is no terminal to ask for the password at; pipe it in with --password-stdin")
	}
	return password, nil
}

type initialFlag struct {
	Initial bool `help:"The password must be changed at the first sign-in, which only the hub's own page can do."`
}

func promptNewPassword(login string) (string, error) {
	first, err := promptPassword("New password for " + login)
	if err != nil {
		return "", err
	}
	second, err := promptPassword("The same again")
	if err != nil {
		return "", err
	}
	if first != second {
		return "", errors.New("the two passwords differ; nothing was changed")
	}
	return first, nil
}

func atTerminal() bool { return term.IsTerminal(stdinDescriptor()) }

func stdinDescriptor() int { return int(os.Stdin.Fd()) }

// promptPassword reads without echo, and gives the echo back even after Ctrl-C.
func promptPassword(question string) (string, error) {
	state, err := term.GetState(stdinDescriptor())
	if err != nil {
		return "", err
	}
	interrupted, stop := untilInterrupted(context.Background())
	defer stop()
	fmt.Fprint(os.Stderr, printable(question)+": ")
	defer fmt.Fprintln(os.Stderr)

	var typed []byte
	done := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(stdinDescriptor())
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return "", fmt.Errorf("reading the password: %w", err)
		}
		if err := checkPassword(string(typed)); err != nil {
			return "", err
		}
		return string(typed), nil
	case <-interrupted.Done():
		restoreErr := term.Restore(stdinDescriptor(), state)
		return "", errors.Join(errors.New("interrupted; nothing was changed"), restoreErr)
	}
}
