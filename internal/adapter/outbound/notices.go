package outbound

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"syscall"
)

// cloudServices are where cloud machines fetch their credentials, outside the link-local ranges.
var cloudServices = []netip.Addr{netip.MustParseAddr("fd00:ec2::254"), netip.MustParseAddr("100.100.100.200")}

var errForbiddenAddress = errors.New("a logout notice never goes to a link-local, multicast or cloud metadata address")

var noticeClient = newNoticeClient(checkDialled)

// Notices sends logout notices. Their addresses come from applications' settings, and not from the operator,
// so each is checked. The zero Notices has no allow-list.
type Notices struct {
	Allow AllowList
	// client is for tests. Nil means noticeClient.
	client *http.Client
}

// Post sends the body, and follows no redirect.
func (n Notices) Post(ctx context.Context, address string, header http.Header, body string) error {
	return n.send(ctx, call{method: http.MethodPost, address: address, header: header, body: body, lastGood: 299})
}

// Notify posts the form, or sends a GET if that is nil. It takes a redirect for success too, because
// applications answer a logout as they would answer a browser.
func (n Notices) Notify(ctx context.Context, address string, form url.Values) error {
	method := http.MethodPost
	if form == nil {
		method = http.MethodGet
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	return n.send(ctx, call{method: method, address: address, header: header, body: form.Encode(), lastGood: 399})
}

func (n Notices) send(ctx context.Context, c call) error {
	target, err := url.Parse(c.address)
	if err != nil {
		return errMalformed
	}
	host := target.Hostname()
	if !n.Allow.has(host) {
		return fmt.Errorf("%s is not in allow under [logout_notices]", host)
	}
	// Through an HTTP proxy, the dialler sees only the proxy's address.
	if ip, err := netip.ParseAddr(host); err == nil && isForbidden(ip) {
		return errForbiddenAddress
	}
	if n.client != nil {
		return c.send(ctx, n.client)
	}
	return c.send(ctx, noticeClient)
}

// newNoticeClient has check judge each address after the name has been resolved, so that no DNS answer gets round it.
func newNoticeClient(check func(netip.Addr) error) *http.Client {
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		resolved, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return check(resolved.Addr())
	}}
	return newClient(&http.Transport{
		Proxy:             http.ProxyFromEnvironment,
		DialContext:       dialer.DialContext,
		ForceAttemptHTTP2: true,
		IdleConnTimeout:   idleTimeout,
	})
}

func checkDialled(ip netip.Addr) error {
	if isForbidden(ip) {
		return errForbiddenAddress
	}
	return nil
}

func isForbidden(ip netip.Addr) bool {
	ip = ip.Unmap().WithZone("")
	return ip.IsLinkLocalUnicast() || ip.IsMulticast() || slices.Contains(cloudServices, ip)
}
