package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// withPeers lets measure start the tests' servers, which need a testing.TB, and ends them after it.
func withPeers(measure func(testing.TB) error) error {
	testing.Init()
	// A server that cannot start ends the benchmark function, and so leaves this error in place.
	err := errors.New("an outside server did not start; .ci/install-peers installs it, and -parts can leave it out")
	ran := false
	testing.Benchmark(func(b *testing.B) {
		if !ran {
			ran = true
			err = measure(b)
		}
	})
	return err
}

// startJAXWS compiles and runs Peer.java, which knows the same Signs as the hub.
func (b *bench) startJAXWS(h *fixture) (*process, error) {
	const jars = "/usr/share/java/jaxws-rt.jar"
	var lines bytes.Buffer
	for _, s := range h.signs {
		fmt.Fprintln(&lines, s.key, s.text)
	}
	table := filepath.Join(b.dir, "signs")
	if err := os.WriteFile(table, lines.Bytes(), 0o600); err != nil {
		return nil, err
	}
	if err := runTool("javac", "-proc:none", "-cp", jars, "-d", b.dir, "bench/Peer.java"); err != nil {
		return nil, fmt.Errorf("%w\n.ci/install-peers installs JAX-WS, and -parts can leave it out", err)
	}
	return start("java",
		"-Djava.util.logging.config.file="+os.DevNull,
		"-Dsun.net.httpserver.nodelay=true",
		"-cp", b.dir+":"+jars,
		"Peer", table)
}
