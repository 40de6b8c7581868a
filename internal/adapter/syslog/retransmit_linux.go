package syslog

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitRetransmission breaks a connection whose data goes unacknowledged. Linux would try for a quarter of an hour.
func limitRetransmission(_, _ string, raw syscall.RawConn) error {
	var optionErr error
	err := raw.Control(func(fd uintptr) {
		milliseconds := int(stallTimeout.Milliseconds())
		optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, milliseconds)
	})
	return errors.Join(err, optionErr)
}
