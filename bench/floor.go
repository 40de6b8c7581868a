package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"path/filepath"
)

// againstFloor returns the median rate of each load, and that of a floor which imitates the first.
func (b *bench) againstFloor(loads ...*load) (floorRate float64, rates []float64, err error) {
	floor, floorLoad, err := b.startFloor(loads[0])
	if err != nil {
		return 0, nil, err
	}
	defer floor.stop()
	rates, err = b.compare(append([]*load{floorLoad}, loads...)...)
	if err != nil {
		return 0, nil, err
	}
	return rates[0], rates[1:], nil
}

// startFloor starts a bare server that always gives the hub's reply to the first call of a load.
// It returns that server, and the same requests addressed to it.
func (b *bench) startFloor(model *load) (*process, *load, error) {
	c, err := dial(model.address)
	if err != nil {
		return nil, nil, err
	}
	defer c.Close()
	first := model.calls[0]
	reply, err := c.exchange(first.request)
	if err != nil {
		return nil, nil, err
	}
	path := filepath.Join(b.dir, "reply")
	if err := os.WriteFile(path, reply, 0o600); err != nil {
		return nil, nil, err
	}
	floor, err := start(os.Args[0], "-serve-floor", path)
	if err != nil {
		return nil, nil, err
	}
	same := &load{address: floor.address}
	for _, each := range model.calls {
		same.calls = append(same.calls, call{request: each.request, want: first.want})
	}
	return floor, same, nil
}

// serveFloor answers every request with the reply in a file, and returns only if it fails.
func serveFloor(path string) error {
	reply, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	//nolint:bodyclose // The reply is read from memory.
	fixed, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(reply)), nil)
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
		// Errors need no handling here, because the caller checks each reply.
		_, _ = io.Copy(io.Discard, r.Body)
		maps.Copy(w.Header(), fixed.Header)
		_, _ = w.Write(body)
	}))
}
