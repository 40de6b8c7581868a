package main

import (
	"fmt"
	"net/url"
	"os"
	"strconv"

	"github.com/signhub/signhub/internal/adapter/userfile"
)

type userImport struct {
	File     string `arg:"" help:"${user_import_file}"`
	DryRun   bool   `help:"Only say what would change."`
	Encoding string `placeholder:"NAME" help:"The file's encoding, if that cannot be told: gbk, windows-1251, …"`
	initialFlag
}

func (c *userImport) Run(in *invocation) error {
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() || info.Size() > userfile.MaxBytes {
		return fmt.Errorf("%s must be a file of up to 64 MiB", c.File)
	}
	query := url.Values{
		"encoding": {c.Encoding},
		"dry_run":  {strconv.FormatBool(c.DryRun)},
		"initial":  {strconv.FormatBool(c.Initial)},
	}
	var report userfile.Report
	if err := in.runJob("import", query, file, &report); err != nil {
		return err
	}
	in.out.result(report)
	in.out.line("%s", report)
	return nil
}
