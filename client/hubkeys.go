package client

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/xmlsig"
)

const (
	keysPath     = "/keys/signing.pem"
	maxKeysBytes = 1 << 20
	// refetchInterval limits the downloads that forged Signs can cause.
	refetchInterval = 5 * time.Second
)

// hubKeys are the certificates that the hub signs with.
type hubKeys struct {
	// fetch is nil if the certificates were given.
	fetch func(context.Context) ([]*x509.Certificate, error)

	certs    atomic.Pointer[[]*x509.Certificate]
	fetching sync.Mutex
	fetched  time.Time
}

func pinnedKeys(signingPEM []byte) (*hubKeys, error) {
	certs, err := certfile.ParseAll(signingPEM)
	if err != nil {
		return nil, fmt.Errorf("signhub: expected the hub's %s, but %w", keysPath, err)
	}
	keys := &hubKeys{}
	keys.certs.Store(&certs)
	return keys, nil
}

func (k *hubKeys) current() []*x509.Certificate {
	if certs := k.certs.Load(); certs != nil {
		return *certs
	}
	return nil
}

// use runs check, and again with fresh certificates if it meets an unknown key, as after a rotation.
func (k *hubKeys) use(ctx context.Context, check func([]*x509.Certificate) error) error {
	err := check(k.current())
	if k.fetch == nil || !errors.Is(err, xmlsig.ErrUnknownKey) {
		return err
	}
	if failure := k.refresh(ctx); failure != nil {
		return fmt.Errorf("%w; fetching them again: %s", err, failure.Error())
	}
	return check(k.current())
}

func (k *hubKeys) refresh(ctx context.Context) error {
	k.fetching.Lock()
	defer k.fetching.Unlock()
	if k.current() != nil && time.Since(k.fetched) < refetchInterval {
		return nil
	}
	// The first download does not start the interval, so a rotation just after it is followed too.
	if k.current() != nil {
		k.fetched = time.Now()
	}
	certs, err := k.fetch(ctx)
	if err != nil {
		return err
	}
	k.certs.Store(&certs)
	return nil
}

func (k *hubKeys) trust(ctx context.Context, signer *x509.Certificate) error {
	return k.use(ctx, func(certs []*x509.Certificate) error {
		if !slices.ContainsFunc(certs, signer.Equal) {
			return xmlsig.ErrUnknownKey
		}
		return nil
	})
}

func (c *Client) fetchCertificates(ctx context.Context) (certs []*x509.Certificate, err error) {
	_ = c.nodes.try(ctx, func(base *url.URL) error { // err has the cause
		certs, err = c.fetchFrom(ctx, base)
		if err != nil {
			return ErrUnreachable
		}
		return nil
	})
	return certs, err
}

func (c *Client) fetchFrom(ctx context.Context, base *url.URL) ([]*x509.Certificate, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base.JoinPath(keysPath).String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.http.reveal().Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered HTTP %d", keysPath, response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxKeysBytes+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxKeysBytes {
		return nil, fmt.Errorf("%s is over 1 MiB", keysPath)
	}
	return certfile.ParseAll(body)
}
