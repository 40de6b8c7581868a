package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

// A process is a server that the benchmark started.
type process struct {
	*exec.Cmd
	address string
}

// start waits for the first line of output, which must hold the server's address.
func start(program string, args ...string) (*process, error) {
	p := &process{Cmd: exec.Command(program, args...)}
	p.Stderr = os.Stderr
	output, err := p.StdoutPipe()
	if err == nil {
		err = p.Start()
	}
	if err != nil {
		return nil, err
	}
	lines, address := bufio.NewScanner(output), regexp.MustCompile(`127\.0\.0\.1:\d+`)
	for p.address == "" && lines.Scan() {
		p.address = address.FindString(lines.Text())
	}
	if p.address == "" {
		p.stop()
		return nil, fmt.Errorf("%s ended without listening", program)
	}
	return p, nil
}

func (b *bench) serve(dir string, flags ...string) (*process, error) {
	return start(b.binary, append([]string{"serve", "--data", dir, "--listen", "127.0.0.1:0", "--log-level", "warn"}, flags...)...)
}

func (p *process) stop() {
	_ = p.Process.Kill() // it may have ended
	_ = p.Wait()
}

// megabytes reads VmRSS, or VmHWM for its peak. Both count the store's pages that are mapped in.
func (p *process) megabytes(field string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	var kibibytes float64
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		return math.NaN() // which meets no target
	}
	return kibibytes * 1024 / 1e6
}

func runTool(program string, args ...string) error {
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}

// startFloor serves the very reply that the hub gave to the request.
func (b *bench) startFloor(like *process, request []byte) (*process, error) {
	c, err := dial(like.address)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	reply, err := c.exchange(request)
	path := filepath.Join(b.dir, "reply")
	if err == nil {
		err = os.WriteFile(path, reply, 0o600)
	}
	if err != nil {
		return nil, err
	}
	return start(os.Args[0], "-serve-floor", path)
}

func serveFloor(path string) error {
	reply, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	fixed, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(reply)), nil) //nolint:bodyclose // it is read from memory
	if err != nil {
		return err
	}
	fixed.Header.Del("Date")
	_, body, _ := bytes.Cut(reply, []byte("\r\n\r\n"))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	return http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // the caller checks each reply
		maps.Copy(w.Header(), fixed.Header)
		_, _ = w.Write(body)
	}))
}

func (b *bench) startJAXWS(h *fixture) (*process, error) {
	const jars = "/usr/share/java/jaxws-rt.jar"
	table := filepath.Join(b.dir, "signs")
	var lines bytes.Buffer
	for _, s := range h.signs {
		fmt.Fprintln(&lines, s.key, s.text)
	}
	if err := errors.Join(os.WriteFile(table, lines.Bytes(), 0o600), runTool("javac", "-proc:none", "-cp", jars, "-d", b.dir, "bench/Peer.java")); err != nil {
		return nil, fmt.Errorf("%w\n.ci/install-peers installs JAX-WS, and -parts can leave it out", err)
	}
	return start("java", "-Djava.util.logging.config.file="+os.DevNull, "-Dsun.net.httpserver.nodelay=true", "-cp", b.dir+":"+jars, "Peer", table)
}
