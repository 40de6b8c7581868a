package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
	"github.com/signhub/signhub/internal/sys/safefile"
	"github.com/signhub/signhub/store"
)

type backupCommand struct {
	File string `arg:"" help:"Where to write it. An earlier file is replaced once the new one is whole."`
}

func (c *backupCommand) Run(in *invocation) error {
	body, err := in.transfer("backup", nil, nil)
	if err != nil {
		return err
	}
	defer body.Close()
	copyAndCheck := func(w io.Writer) error { return backup.Check(io.TeeReader(body, w)) }
	if err := safefile.Stream(c.File, copyAndCheck); err != nil {
		return fmt.Errorf("%s was not written: %w", c.File, err)
	}
	in.out.result(map[string]string{"file": c.File})
	in.out.line("Wrote %s. It holds the master key, so guard it as you do the hub.", c.File)
	return nil
}

type restoreCommand struct {
	File string `arg:"" help:"A file that backup wrote."`
}

func (c *restoreCommand) Run(in *invocation) error {
	dir, err := in.stoppedFolder()
	if err != nil {
		return err
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := backup.Restore(file, dir); err != nil {
		return fmt.Errorf("%s was not restored: %w", c.File, err)
	}
	in.out.result(map[string]string{"data": dir})
	in.out.line("Restored the hub into %s.", dir)
	in.suggest("start it", "serve")
	return nil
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
