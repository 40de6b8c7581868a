package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/signhub/signhub/internal/sys/safefile"
)

// fileSetupLink puts the first administrator's link into a private file. With no link, it removes the
// file that an earlier start left.
func fileSetupLink(path, link string) error {
	if link != "" {
		if err := safefile.Write(path, []byte(link+"\n")); err != nil {
			return fmt.Errorf("--setup-link-file: %w", err)
		}
		return nil
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("--setup-link-file: %w", err)
	}
	return nil
}
