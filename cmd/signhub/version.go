package main

import (
	"cmp"
	"runtime"
	"runtime/debug"
)

// version is set by `make dist`.
var version string

type versionCommand struct{}

func (*versionCommand) Run(in *invocation) error {
	build, _ := debug.ReadBuildInfo()
	own := cmp.Or(version, cmp.Or(build, &debug.BuildInfo{}).Main.Version, "(devel)")
	in.out.result(map[string]string{"version": own, "go": runtime.Version(), "platform": runtime.GOOS + "/" + runtime.GOARCH})
	in.out.line("signhub %s, %s, %s/%s", own, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return nil
}
