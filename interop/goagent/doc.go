// Package goagent tests the Go middleware against the real hub, in Chromium. It holds only tests.
package goagent
