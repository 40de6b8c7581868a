package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/backups"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/store"
)

const passphraseVariable = "SIGNHUB_BACKUP_PASSPHRASE" //nolint:gosec // This is only the variable's name.

// passphraseFlag is how a command takes the passphrase of a backup.
type passphraseFlag struct {
	PassphraseFile *string `placeholder:"FILE" help:"Read the passphrase from a file, not $$SIGNHUB_BACKUP_PASSPHRASE."`
}

// passphrase returns "" if none is given.
func (f passphraseFlag) passphrase() (string, error) {
	if f.PassphraseFile == nil {
		return os.Getenv(passphraseVariable), nil
	}
	if *f.PassphraseFile == "" {
		return "", errors.New("--passphrase-file is empty; name the file")
	}
	text, err := readTextFile(*f.PassphraseFile)
	if err != nil {
		return "", fmt.Errorf("--passphrase-file: %w", err)
	}
	passphrase, err := readPasswordLine(strings.NewReader(withLineFeeds(text)))
	if err != nil {
		return "", fmt.Errorf("--passphrase-file: %w", err)
	}
	return passphrase, nil
}

type backupCommand struct {
	File      string   `arg:"" help:"Where to write it. An earlier file is replaced once the new one is whole."`
	Recipient []string `placeholder:"KEY" sep:"none" help:"Encrypt it to this age public key. Repeat for more."`
	passphraseFlag
	Encrypt bool `help:"Encrypt it even on the hub's own machine, to the recipients in the hub's configuration."`
}

// backupAdvice says, for each protection, what the file's keeper must know.
var backupAdvice = map[backups.Protection]string{
	backups.None:                 "It holds the master key unencrypted, so guard it as you do the hub.",
	backups.Recipients:           "It is encrypted to the recipients that you named.",
	backups.Passphrase:           "It is encrypted under your passphrase.",
	backups.ConfiguredRecipients: "It is encrypted to the recipients in the hub's configuration.",
	backups.OwnPassword:          "It is encrypted under the administrator's present password, which a restore needs.",
}

func (c *backupCommand) Run(in *invocation) error {
	request, err := c.request(in)
	if err != nil {
		return err
	}
	var protection backups.Protection
	// The file is made first, so that the hub does not count a backup that has nowhere to go.
	err = safefile.Stream(c.File, func(w io.Writer) (err error) {
		protection, err = fetchBackup(in, request, w)
		return err
	})
	if err != nil {
		return fmt.Errorf("%s was not written: %w", c.File, err)
	}
	in.out.result(map[string]string{"file": c.File, "encryption": string(protection)})
	in.out.line("Wrote %s. %s", c.File, backupAdvice[protection])
	return nil
}

// request returns the form that asks the hub for the backup.
func (c *backupCommand) request(in *invocation) (url.Values, error) {
	// The hub would count a backup whose only fault is that it cannot take the place of a folder.
	if info, err := os.Stat(c.File); c.File == "" || err == nil && info.IsDir() {
		return nil, fmt.Errorf("%q is not a name for a file; name the backup's own, such as hub.backup", c.File)
	}
	// This keeps a private key that was given by mistake from being sent anywhere.
	if err := backup.CheckRecipients(c.Recipient); err != nil {
		return nil, err
	}
	passphrase, err := c.chosenPassphrase()
	if err != nil {
		return nil, err
	}
	if err := in.connect(); err != nil {
		return nil, err
	}
	named := len(c.Recipient) > 0 || passphrase != ""
	form := url.Values{"recipient": c.Recipient, "encrypt": {strconv.FormatBool(c.Encrypt || named)}}
	if passphrase != "" {
		form.Set("passphrase", passphrase)
	}
	if !named && in.hub.ownPassword != "" {
		form.Set("own_password", in.hub.ownPassword)
	}
	return form, nil
}

func (c *backupCommand) chosenPassphrase() (string, error) {
	if len(c.Recipient) > 0 && c.PassphraseFile == nil {
		return "", nil // A flag outranks the variable.
	}
	passphrase, err := c.passphrase()
	_, isSet := os.LookupEnv(passphraseVariable)
	if err == nil && passphrase == "" && isSet {
		return "", errors.New(passphraseVariable + " is empty; give it the passphrase, or unset it")
	}
	return passphrase, err
}

// fetchBackup copies a backup to w, and checks as much of it as it has the key to read.
func fetchBackup(in *invocation, request url.Values, w io.Writer) (backups.Protection, error) {
	response, err := in.transferForm("backup", request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	file := bufio.NewReader(response.Body)
	protection := backups.Protection(response.Header.Get("Signhub-Encryption"))
	if !backup.IsEncrypted(file) {
		if request.Get("encrypt") == "true" {
			return "", errors.New("the hub did not encrypt it; upgrade the hub")
		}
		return backups.None, backup.Check(io.TeeReader(file, w))
	}
	if protection != backups.Passphrase && protection != backups.OwnPassword {
		_, err := file.WriteTo(w) // A body that is cut short gives an error.
		return protection, err
	}
	passphrase := func() (string, error) {
		if protection == backups.OwnPassword {
			return request.Get("own_password"), nil
		}
		return request.Get("passphrase"), nil
	}
	plain, err := backup.Decrypt(io.TeeReader(file, w), backup.Keys{Passphrase: passphrase})
	if err != nil {
		return "", err
	}
	return protection, backup.Check(plain)
}

type compactCommand struct{}

func (*compactCommand) Run(in *invocation) error {
	dir, err := in.stoppedFolder()
	if err != nil {
		return err
	}
	path := filepath.Join(dir, datadir.StoreFile)
	before, err := os.Stat(path)
	if err != nil {
		return err
	}
	if err := store.Compact(path); err != nil {
		return err
	}
	after, err := os.Stat(path)
	if err != nil {
		return err
	}
	in.out.result(map[string]int64{"bytes_before": before.Size(), "bytes_after": after.Size()})
	in.out.line("Compacted %s from %d to %d KiB.", path, before.Size()>>10, after.Size()>>10)
	return nil
}

func (in *invocation) stoppedFolder() (string, error) {
	if in.target.hasRemoteFlags() {
		return "", errors.New("this works on the folder of a stopped hub; name it with --data")
	}
	return in.target.dataDir(), nil
}
