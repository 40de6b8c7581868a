package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/sys/backup"
)

type restoreCommand struct {
	File string `arg:"" help:"A file that backup wrote."`
	passphraseFlag
	Identity    []string `sep:"none" placeholder:"FILE" help:"Decrypt it with this age identity file. Repeat for more."`
	EndSessions bool     `help:"End every session in the backup, so that everyone signs in again."`
}

func (c *restoreCommand) Run(in *invocation) error {
	dir, err := in.stoppedFolder()
	if err != nil {
		return err
	}
	err = c.restore(dir)
	if errors.Is(err, backup.ErrNoIdentity) {
		err = fmt.Errorf("%w; name its file with --identity", err)
	}
	if err != nil {
		return fmt.Errorf("%s was not restored: %w", c.File, err)
	}
	in.out.result(map[string]any{"data": dir, "sessions_ended": c.EndSessions})
	in.out.line("Restored the hub into %s.", dir)
	if c.EndSessions {
		in.out.line("Its sessions end when it starts, before it serves anyone.")
	} else {
		in.out.line("The backup's sessions are live again, even those since logged out. --end-sessions prevents that.")
	}
	in.suggest("start it", "serve")
	return nil
}

func (c *restoreCommand) restore(dir string) error {
	keys := backup.Keys{Passphrase: c.askPassphrase}
	for _, path := range c.Identity {
		text, err := readTextFile(path)
		if err != nil {
			return fmt.Errorf("--identity: %w", err)
		}
		keys.Identities = append(keys.Identities, text)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	plain, err := backup.Decrypt(file, keys)
	if err != nil {
		return err
	}
	marker := backup.Marker{File: filepath.Base(c.File), By: systemAccount(), At: time.Now(), EndSessions: c.EndSessions}
	return backup.Restore(plain, dir, marker)
}

// askPassphrase also tries the administrator's variable, so that a script which has only that can restore.
func (c *restoreCommand) askPassphrase() (string, error) {
	given, err := c.passphrase()
	if err != nil {
		return "", err
	}
	if given == "" {
		given = os.Getenv("SIGNHUB_ADMIN_PASSWORD")
	}
	if given != "" {
		return given, nil
	}
	if !atTerminal() {
		return "", errors.New("it is encrypted under a passphrase, or the password of the administrator who took it; " +
			"give that with --passphrase-file or " + passphraseVariable)
	}
	return promptPassword("The backup's passphrase, or the password of the administrator who took it")
}

func systemAccount() string {
	account, err := user.Current()
	if err != nil {
		return strconv.Itoa(os.Getuid())
	}
	return account.Username
}
