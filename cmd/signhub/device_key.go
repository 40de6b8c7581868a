package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/safefile"
)

type deviceKeyCommands struct {
	Create deviceKeyCreate `cmd:"" help:"Make one-use activation keys."`
	List   deviceKeyList   `cmd:"" help:"List the keys and their devices."`
	Block  deviceKeyBlock  `cmd:"" help:"Stop a key or its device for good, and end its sessions."`
}

type deviceKeyCreate struct {
	App     []string `required:"" placeholder:"ID" sep:"none" help:"${device_key_app}"`
	Out     string   `required:"" placeholder:"FILE" help:"The new key file; or with --count, a new folder for them."`
	Count   int32    `placeholder:"N" help:"Make a batch."`
	Expires string   `default:"365d" help:"How long the key, and then its device, is good for."`
}

type createdKeyView struct {
	ID     string `json:"id"`
	Serial string `json:"serial"`
	File   string `json:"file"`
}

func (c *deviceKeyCreate) Run(in *invocation) error {
	if err := c.reserveOutput(); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	request := &admin.CreateDeviceKeysRequest{App: c.App, Count: c.Count, Life: c.Expires}
	reply, err := call(in, (*admin.Client).CreateDeviceKeys, request)
	if err != nil {
		return errors.Join(err, os.Remove(c.Out))
	}
	var made []createdKeyView
	for _, k := range reply.CreateDeviceKeysResult.Key {
		v := createdKeyView{ID: k.ID, Serial: k.Serial, File: c.Out}
		if c.Count != 0 {
			v.File = filepath.Join(c.Out, filepath.Base(k.ID)+".key")
		}
		if err := safefile.Write(v.File, []byte(k.KeyFile)); err != nil {
			return err
		}
		made = append(made, v)
		in.out.line("%s  %s  %s", v.ID, v.Serial, v.File)
	}
	if c.Count == 0 && len(made) == 1 {
		in.out.result(made[0])
	} else {
		in.out.result(made)
	}
	in.out.line("Hand over the file, for `signhub device enroll`; or the serial, for a browser at %s/device.",
		in.hub.baseURL)
	return nil
}

// reserveOutput creates the file or folder before any key is made, so that none is lost or written over.
func (c *deviceKeyCreate) reserveOutput() error {
	if c.Count != 0 {
		return os.Mkdir(c.Out, 0o700)
	}
	file, err := os.OpenFile(c.Out, os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}

type deviceKeyView struct {
	ID         string    `json:"id"`
	State      string    `json:"state"`
	App        []string  `json:"apps"`
	ExpiresAt  time.Time `json:"expires_at"`
	UserID     string    `json:"user_id"`
	EnrolledAt time.Time `json:"enrolled_at,omitzero"`
	InBrowser  bool      `json:"in_browser"`
}

func newDeviceKeyView(key admin.DeviceKey) deviceKeyView { return deviceKeyView(key) }

func (deviceKeyView) header() []string {
	return []string{"ID", "STATE", "APPS", "EXPIRES", "USER_ID"}
}

func (v deviceKeyView) row() []string {
	return []string{v.ID, v.State, showList(v.App), showTime(v.ExpiresAt), v.UserID}
}

type deviceKeyList struct {
	State string `help:"Only those that are unused, active, expired or blocked."`
}

func (c *deviceKeyList) Run(in *invocation) error {
	keys, err := allPages(func(after string) ([]admin.DeviceKey, string, error) {
		request := &admin.ListDeviceKeysRequest{State: c.State, After: after, Limit: pageSize}
		reply, err := call(in, (*admin.Client).ListDeviceKeys, request)
		if err != nil {
			return nil, "", err
		}
		return reply.ListDeviceKeysResult.Key, reply.ListDeviceKeysResult.Next, nil
	})
	if err != nil {
		return err
	}
	printList(in.out, keys, newDeviceKeyView, "No keys.")
	return nil
}

type deviceKeyBlock struct {
	ID string `arg:"" help:"The key's ID, which is also its device's."`
}

func (c *deviceKeyBlock) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).BlockDeviceKey, &admin.BlockDeviceKeyRequest{ID: c.ID}); err != nil {
		return err
	}
	in.out.result(map[string]any{"id": c.ID, "blocked": true})
	in.out.line("Blocked %s, and ended its sessions.", c.ID)
	return nil
}
