// Command notes is a small notes service behind the hub, and its command-line client.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/signhub/signhub/client"
)

const (
	appID = "notes"
	usage = `usage:
  notes serve HUB_URL NOTES_URL FOLDER     with the secret in $SIGNHUB_APP_SECRET
  notes add NOTES_URL TEXT                 on a device; $SIGNHUB_DEVICE_STATE can name its folder
  notes list NOTES_URL`
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	switch {
	case len(args) == 4 && args[0] == "serve":
		return serve(args[1], args[2], args[3])
	case len(args) == 3 && args[0] == "add":
		return call(http.MethodPost, args[1], args[2])
	case len(args) == 2 && args[0] == "list":
		return call(http.MethodGet, args[1], "")
	default:
		return errors.New(usage)
	}
}

// call signs the device in, and shows its Sign to the service.
func call(method, notesURL, text string) error {
	device, err := client.OpenDevice(os.Getenv("SIGNHUB_DEVICE_STATE"))
	if err != nil {
		return err
	}
	sign, err := device.Login(context.Background(), appID)
	if err != nil {
		return err
	}
	apiURL := strings.TrimRight(notesURL, "/") + "/api/notes"
	request, err := http.NewRequest(method, apiURL, strings.NewReader(text)) //nolint:gosec // the user chooses it
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+sign)
	response, err := http.DefaultClient.Do(request) //nolint:gosec // as above
	if err != nil {
		return err
	}
	defer response.Body.Close()
	// The body is printed in any case, since it explains a refusal.
	_, err = io.Copy(os.Stdout, response.Body)
	if response.StatusCode != http.StatusOK {
		return errors.New(response.Status)
	}
	return err
}
