package client

import (
	"context"
	"errors"
	"net/url"
	"sync/atomic"
)

// nodes are the addresses of one hub. Calls stay with the one that last answered.
type nodes struct {
	urls    []*url.URL
	current atomic.Int64
}

func (c Config) nodes() (*nodes, error) {
	n := &nodes{}
	for _, text := range append([]string{c.HubURL}, c.OtherHubURLs...) {
		base, err := c.parseHubURL(text)
		if err != nil {
			return nil, err
		}
		n.urls = append(n.urls, base)
	}
	return n, nil
}

func (n *nodes) url(path string) string { return n.urls[n.current.Load()].JoinPath(path).String() }

// try asks each node in turn until one gives an answer, good or bad.
func (n *nodes) try(ctx context.Context, ask func(base *url.URL) error) (err error) {
	first := n.current.Load()
	count := int64(len(n.urls))
	for i := range count {
		at := (first + i) % count
		err = ask(n.urls[at])
		if !errors.Is(err, ErrUnreachable) {
			break
		}
		n.current.CompareAndSwap(at, (at+1)%count)
		if ctx.Err() != nil {
			break
		}
	}
	return err
}
