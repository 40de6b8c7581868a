package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"strconv"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/userfile"
)

type userImport struct {
	File     string `arg:"" help:"CSV with the columns login, name, email, phone, groups, and password or password_hash; or LDIF."`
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
	if info, err := file.Stat(); err != nil || info.IsDir() || info.Size() > userfile.MaxBytes {
		return cmp.Or(err, fmt.Errorf("%s must be a file of up to 64 MiB", c.File))
	}
	query := url.Values{"encoding": {c.Encoding}, "dry_run": {strconv.FormatBool(c.DryRun)}, "initial": {strconv.FormatBool(c.Initial)}}
	var report userfile.Report
	if err := in.follow("import", query, file, &report); err != nil {
		return err
	}
	in.out.result(report)
	in.out.line("%s", report)
	return nil
}

// follow runs a long job at the hub, with a progress bar if there is a terminal to show it on.
func (in *invocation) follow(name string, query url.Values, content io.Reader, result any) error {
	body, err := in.transfer(name, query, content)
	if err != nil {
		return err
	}
	defer body.Close()
	bar := progressbar.NewOptions(100, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionClearOnFinish(),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))))
	defer func() { _ = bar.Finish() }()
	for lines := json.NewDecoder(body); ; {
		var line struct {
			Percent   int
			Result    json.RawMessage
			ErrorCode string `json:"error_code"`
			ErrorText string `json:"error_text"`
		}
		switch err := lines.Decode(&line); {
		case err != nil:
			return in.explainNoAnswer(err)
		case line.ErrorCode != "":
			return in.explainFault(&admin.HubFault{ErrorCode: line.ErrorCode, ErrorText: line.ErrorText})
		case line.Result != nil:
			return json.Unmarshal(line.Result, result)
		}
		_ = bar.Set(line.Percent) // it is only for show
	}
}
