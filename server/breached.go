package server

import (
	"fmt"
	"os"

	"github.com/signhub/signhub/internal/domain/passhash"
)

func (h *Hub) configureBreachList() error {
	path := h.file.BreachedPasswordsFile
	if path == "" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("breached_passwords_file: %w", err)
	}
	defer func() { _ = file.Close() }()
	h.config.BreachedPasswords, err = passhash.ReadBreachList(file)
	if err != nil {
		return fmt.Errorf("breached_passwords_file: %s: %w", path, err)
	}
	return nil
}
