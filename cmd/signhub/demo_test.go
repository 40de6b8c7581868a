package main

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDemoRefusesTheFlagsOfOtherCommands(t *testing.T) {
	dir := t.TempDir()
	for flag, in := range map[string]*invocation{
		"--data":  {target: targetFlags{Data: &dir}, out: &printer{}},
		"--admin": {target: targetFlags{Admin: "root"}, out: &printer{}},
		"--json":  {out: &printer{json: true}},
	} {
		in.ctx = t.Context()
		command := &demoCommand{Listen: "127.0.0.1:0", Once: true}
		require.ErrorContains(t, command.Run(in), "takes only --listen and --once", flag)
	}
}
