package main

import "github.com/signhub/signhub/client"

type deviceCommands struct {
	Enroll deviceEnroll `cmd:"" help:"Spend an activation key on this machine and account."`
	Login  deviceLogin  `cmd:"" help:"Print a Sign for an application."`
	Link   deviceLink   `cmd:"" help:"${device_link}"`
}

type stateFlag struct {
	State string `placeholder:"DIR" help:"${device_state}"`
}

type deviceEnroll struct {
	File string `arg:"" help:"The key file."`
	stateFlag
}

func (c *deviceEnroll) Run(in *invocation) error {
	data, err := readSmallFile(c.File)
	if err != nil {
		return err
	}
	device, err := client.EnrollDevice(in.ctx, data, c.State)
	if err != nil {
		return err
	}
	in.out.result(map[string]string{"id": device.ID()})
	in.out.line("Enrolled as %s. The key file is spent.", device.ID())
	return nil
}

type deviceLogin struct {
	App string `arg:"" help:"The application's System_ID."`
	stateFlag
}

func (c *deviceLogin) Run(in *invocation) error {
	return c.printAnswer(in, "sign", func(d *client.Device) (string, error) { return d.Login(in.ctx, c.App) })
}

type deviceLink struct {
	Code string `arg:"" optional:"" help:"A code from your other device, or from your account page."`
	stateFlag
}

func (c *deviceLink) Run(in *invocation) error {
	if c.Code == "" {
		return c.printAnswer(in, "code", func(d *client.Device) (string, error) { return d.LinkCode(in.ctx) })
	}
	return c.printAnswer(in, "user_id", func(d *client.Device) (string, error) { return d.Link(in.ctx, c.Code) })
}

// printAnswer opens the enrolled device, and prints what ask gets from it. name is its key in JSON.
func (f stateFlag) printAnswer(in *invocation, name string, ask func(*client.Device) (string, error)) error {
	device, err := client.OpenDevice(f.State)
	if err != nil {
		return err
	}
	value, err := ask(device)
	if err != nil {
		return err
	}
	in.out.result(map[string]string{name: value})
	in.out.line("%s", value)
	return nil
}
