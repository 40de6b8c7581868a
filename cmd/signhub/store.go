package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
)

type storeCommands struct {
	Move storeMove `cmd:"" help:"Move a stopped hub, sessions included, into an empty PostgreSQL database."`
}

type storeMove struct {
	Database string `arg:"" help:"A postgres:// URL. PGPASSWORD keeps its password off the command line."`
}

func (c *storeMove) Run(in *invocation) error {
	dir, err := in.stoppedFolder()
	if err != nil {
		return err
	}
	// Opening a store that is missing would create an empty one.
	path := filepath.Join(dir, datadir.StoreFile)
	if _, err := os.Stat(path); err != nil {
		return err
	}
	marker, err := backup.ReadMarker(dir)
	if err != nil {
		return err
	}
	// A node with another data folder would not see the marker, and would serve those sessions.
	if marker != nil && marker.EndSessions {
		return errors.New("the restored sessions have not been ended yet; start and stop the hub once, and then move it")
	}
	db, err := hub.OpenStore(path)
	if err != nil {
		return err
	}
	copyErr := db.CopyToPostgres(in.ctx, c.Database)
	closeErr := db.Close()
	if err := errors.Join(copyErr, closeErr); err != nil {
		return fmt.Errorf("the hub was not moved: %w", err)
	}
	// A hub that was started on the old file by mistake would bring back whoever has since been shut out.
	if err := os.Rename(path, path+datadir.MovedSuffix); err != nil {
		return err
	}
	in.out.result(map[string]string{"old_store": path + datadir.MovedSuffix})
	in.out.line("Moved the hub. Its old store is kept as %s.", path+datadir.MovedSuffix)
	in.suggest("give every node the same master key, and start it", "serve", "--store", "URL")
	return nil
}
