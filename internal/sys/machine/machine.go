// Package machine says which computer and which of its accounts a program runs under.
package machine

import (
	"errors"
	"os"
	"os/user"
	"runtime"
	"strconv"
)

// Binding differs between machines and between accounts. It is no secret from those who can use the machine.
func Binding() (string, error) {
	id, err := machineID()
	if err != nil || id == "" {
		return "", errors.Join(errors.New("this machine has no id to bind a device key to"), err)
	}
	account := strconv.Itoa(os.Getuid())
	if runtime.GOOS == "windows" {
		current, err := user.Current()
		if err != nil {
			return "", err
		}
		account = current.Uid
	}
	return id + "\n" + account, nil
}
