package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
)

// A process is a server that the benchmark started.
type process struct {
	*exec.Cmd
	address string
}

var loopbackAddress = regexp.MustCompile(`127\.0\.0\.1:\d+`)

// start runs a server, and waits until it prints its address.
func start(program string, args ...string) (*process, error) {
	p := &process{Cmd: exec.Command(program, args...)}
	p.Stderr = os.Stderr
	output, err := p.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.Start(); err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(output)
	for lines.Scan() {
		p.address = loopbackAddress.FindString(lines.Text())
		if p.address != "" {
			return p, nil
		}
	}
	p.stop()
	return nil, fmt.Errorf("%s ended without listening", program)
}

func (p *process) stop() {
	_ = p.Process.Kill() // It may have ended already.
	_ = p.Wait()
}

// serve starts the binary under test on a data folder.
func (b *bench) serve(dir string, flags ...string) (*process, error) {
	args := []string{"serve", "--data", dir, "--listen", "127.0.0.1:0", "--log-level", "warn"}
	return start(b.binary, append(args, flags...)...)
}

// signhub runs a command of the binary under test on a data folder, and returns its standard output.
func (b *bench) signhub(dir string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(b.binary, slices.Concat(args, []string{"--data", dir})...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("signhub %s: %w\n%s", args[0], err, &stderr)
	}
	return output, nil
}

// signhubAll runs several commands in turn, and stops at the first that fails.
func (b *bench) signhubAll(dir string, commands ...[]string) error {
	for _, args := range commands {
		if _, err := b.signhub(dir, args...); err != nil {
			return err
		}
	}
	return nil
}

func runTool(program string, args ...string) error {
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}
