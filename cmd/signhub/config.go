package main

import (
	"cmp"
	"errors"

	"github.com/signhub/signhub/server"
)

type configCommands struct {
	Check configCheck `cmd:"" help:"Read a configuration and the files that it names, without starting anything."`
}

type configCheck struct {
	File   string `arg:"" optional:"" help:"The TOML file."`
	Config string `placeholder:"FILE" help:"The same, as serve takes it."`
}

func (c *configCheck) Run(in *invocation) error {
	if (c.File == "") == (c.Config == "") {
		return errors.New("name one file: signhub config check FILE")
	}
	file := cmp.Or(c.File, c.Config)
	if err := server.Check(server.Options{ConfigFile: file, DataDir: in.target.dataDir()}); err != nil {
		return err
	}
	in.out.result(map[string]any{"file": file, "ok": true})
	in.out.line("%s is good. No connection was tried.", file)
	return nil
}
