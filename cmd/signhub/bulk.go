package main

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/signhub/signhub/generated/admin"
)

// transfer makes a call that is too large for SOAP, and returns the answer to be read and closed.
func (in *invocation) transfer(name string, query url.Values, content io.Reader) (io.ReadCloser, error) {
	response, err := in.postBulk(name+"?"+query.Encode(), http.Header{}, content)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

// transferForm is transfer for parameters that must stay out of the URL. The caller must close the answer's body.
func (in *invocation) transferForm(name string, form url.Values) (*http.Response, error) {
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	return in.postBulk(name, header, strings.NewReader(form.Encode()))
}

func (in *invocation) postBulk(route string, header http.Header, content io.Reader) (*http.Response, error) {
	if err := in.connect(); err != nil {
		return nil, err
	}
	// The content cannot be sent twice, so any one-time code is asked for first.
	if in.hub.usesPassword() && atTerminal() {
		if err := in.signIn(); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(in.ctx, http.MethodPost, in.hub.baseURL+"/bulk/"+route, content)
	if err != nil {
		return nil, err
	}
	request.Header = header
	request.SetBasicAuth(in.hub.client.Username, in.hub.client.Password)
	response, err := in.hub.client.HTTPClient.Transport.RoundTrip(request)
	if err != nil {
		return nil, in.explainNoAnswer(err)
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer response.Body.Close()
	refusal, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10)) // Even a part of it is worth showing.
	code, text, _ := strings.Cut(strings.TrimSpace(string(refusal)), ": ")
	return nil, in.explainFault(&admin.HubFault{ErrorCode: code, ErrorText: cmp.Or(text, response.Status)})
}

// runJob runs a long job at the hub, with a progress bar if there is a terminal to show it on.
func (in *invocation) runJob(name string, query url.Values, content io.Reader, result any) error {
	body, err := in.transfer(name, query, content)
	if err != nil {
		return err
	}
	defer body.Close()
	bar := progressbar.NewOptions(100,
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionClearOnFinish(),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))),
	)
	defer func() { _ = bar.Finish() }()
	lines := json.NewDecoder(body)
	for {
		var line struct {
			Percent   int
			Result    json.RawMessage
			ErrorCode string `json:"error_code"`
			ErrorText string `json:"error_text"`
		}
		if err := lines.Decode(&line); err != nil {
			return in.explainNoAnswer(err)
		}
		switch {
		case line.ErrorCode != "":
			return in.explainFault(&admin.HubFault{ErrorCode: line.ErrorCode, ErrorText: line.ErrorText})
		case line.Result != nil:
			return json.Unmarshal(line.Result, result)
		}
		_ = bar.Set(line.Percent) // A bar that cannot be drawn must not fail the job.
	}
}
