package main

import "github.com/signhub/signhub/client"

type deviceCommands struct {
	Enroll deviceEnroll `cmd:"" help:"Spend an activation key on this machine and account."`
	Login  deviceLogin  `cmd:"" help:"Print a Sign for an application."`
	Link   deviceLink   `cmd:"" help:"Print a code for another device to join this one's identity; or, given a code, join its identity."`
}

type stateFlag struct {
	State string `placeholder:"DIR" help:"Where the device keeps its key (default: signhub in this account's configuration folder)."`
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
	if err == nil {
		in.out.result(map[string]string{"id": device.ID()})
		in.out.line("Enrolled as %s. The key file is spent.", device.ID())
	}
	return err
}

type deviceLogin struct {
	App string `arg:"" help:"The application's System_ID."`
	stateFlag
}

func (c *deviceLogin) Run(in *invocation) error {
	return c.print(in, "sign", func(d *client.Device) (string, error) { return d.Login(in.ctx, c.App) })
}

type deviceLink struct {
	Code string `arg:"" optional:"" help:"A code from your other device, or from your account page."`
	stateFlag
}

func (c *deviceLink) Run(in *invocation) error {
	if c.Code == "" {
		return c.print(in, "code", func(d *client.Device) (string, error) { return d.LinkCode(in.ctx) })
	}
	return c.print(in, "user_id", func(d *client.Device) (string, error) { return d.Link(in.ctx, c.Code) })
}

func (f stateFlag) print(in *invocation, name string, ask func(*client.Device) (string, error)) error {
	device, err := client.OpenDevice(f.State)
	if err != nil {
		return err
	}
	value, err := ask(device)
	if err == nil {
		in.out.result(map[string]string{name: value})
		in.out.line("%s", value)
	}
	return err
}
