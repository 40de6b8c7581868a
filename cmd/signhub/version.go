package main

import (
	"runtime"
	"runtime/debug"
)

// version is set by `make dist`.
var version string

type versionCommand struct{}

func (*versionCommand) Run(in *invocation) error {
	own := ownVersion()
	platform := runtime.GOOS + "/" + runtime.GOARCH
	in.out.result(map[string]string{"version": own, "go": runtime.Version(), "platform": platform})
	in.out.line("signhub %s, %s, %s", own, runtime.Version(), platform)
	return nil
}

func ownVersion() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
