package main

import (
	"errors"
	"testing"
)

// withPeers lends measure the tests' servers, which need a testing.TB, and ends them after it.
func withPeers(measure func(testing.TB) error) (err error) {
	testing.Init()
	err = errors.New("an outside server did not start; .ci/install-peers installs it, and -parts can leave it out")
	ran := false
	testing.Benchmark(func(b *testing.B) {
		if !ran {
			ran = true
			err = measure(b)
		}
	})
	return err
}
