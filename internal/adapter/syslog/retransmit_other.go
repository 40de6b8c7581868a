//go:build !linux

package syslog

import "syscall"

// limitRetransmission leaves it to the system how long unacknowledged data is sent again.
func limitRetransmission(_, _ string, _ syscall.RawConn) error { return nil }
