package main

import (
	"encoding/json"
	"io"
	"net/url"
	"os"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/signhub/signhub/generated/admin"
)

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
