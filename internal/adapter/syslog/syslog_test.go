package syslog

import (
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/testkit/certtest"
)

func TestAMessageFollowsRFC5424(t *testing.T) {
	at := time.Date(2030, 1, 2, 3, 4, 5, 6e6, time.UTC)
	frame := appendFrame(nil, "hub1", &audit.Entry{Number: 7, At: at, Event: audit.SignInFailure, ActorID: "u1"})
	const want = `<84>1 2030-01-02T03:04:05.006Z hub1 signhub - sign_in.failure - ` +
		`{"number":7,"at":"2030-01-02T03:04:05.006Z","event":"sign_in.failure","actor_id":"u1"}`
	assert.Equal(t, strconv.Itoa(len(want))+" "+want, string(frame))
	assert.Contains(t, message("my host", &audit.Entry{At: at, Event: "x"}), "<86>1 2030-01-02T03:04:05.006Z - signhub")
}

func readBody(t *testing.T, text string) (b body) {
	require.Regexp(t, `^[ -~]+$`, text)
	require.NoError(t, json.Unmarshal([]byte(text[strings.Index(text, "{"):]), &b))
	return b
}

func TestAUsersTextForgesNoLineOrField(t *testing.T) {
	sent := audit.Entry{Event: "x", Subject: "a\r\n20 <86>1 \x00\x7f\u202e张😀", Detail: `","actor":"root`}
	assert.Equal(t, body{Entry: sent}, readBody(t, message("hub1", &sent)))
}

func TestTheLongestEntryStillFitsAndParses(t *testing.T) {
	long := strings.Repeat("\x01", 2000)
	text := message("hub1", &audit.Entry{Event: "x", Actor: long, Subject: long, App: long, Detail: long, ActorID: "u1"})
	assert.LessOrEqual(t, len(text), maxMessage)
	got := readBody(t, text)
	assert.True(t, got.Truncated)
	assert.Equal(t, "u1", got.ActorID)
}

func TestABadBlockIsRefused(t *testing.T) {
	for _, c := range []Config{
		{URL: "udp://127.0.0.1:514"},
		{URL: "127.0.0.1:514"},
		{URL: "tcp://:514"},
		{URL: "tcp://127.0.0.1:99999"},
		{URL: "tcp://user:secret@127.0.0.1"},
		{URL: "tcp://127.0.0.1/path"},
		{URL: "tcp://127.0.0.1", CAFile: "ca.pem"},
		{URL: "tls://127.0.0.1", CAFile: "missing.pem"},
		{URL: "tls://127.0.0.1", CertFile: "missing.pem"},
		{CAFile: "ca.pem"},
	} {
		_, err := c.Collector()
		assert.ErrorContains(t, err, "audit", c)
	}
}

func TestOnlyPlainTCPBeyondLoopbackIsInTheClear(t *testing.T) {
	for address, want := range map[string]bool{"tcp://logs.example": true, "tls://logs.example": false, "tcp://[::1]": false} {
		c, err := Config{URL: address}.Collector()
		require.NoError(t, err)
		assert.Equal(t, want, c.InTheClear(), address)
	}
}

// serveOne hands the listener's first connection to fn, and then closes it.
func serveOne(t *testing.T, listener net.Listener, fn func(net.Conn)) {
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			fn(conn)
		}
	}()
}

func drain(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

func TestACollectorWithAnotherCAsCertificateGetsNothing(t *testing.T) {
	impostor := certtest.New(t, certtest.ECDSA(t), nil)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{impostor.Certificate}})
	require.NoError(t, err)
	serveOne(t, listener, drain)
	trusted := certtest.New(t, certtest.ECDSA(t), nil, certtest.AsCA)
	c, err := Config{URL: "tls://" + listener.Addr().String(), CAFile: trusted.CertFile}.Collector()
	require.NoError(t, err)
	_, err = c.Connect(t.Context())
	assert.ErrorContains(t, err, "certificate")
}

func connectTo(t *testing.T, fn func(net.Conn)) audit.Connection {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	serveOne(t, listener, fn)
	c, err := Config{URL: "tcp://" + listener.Addr().String()}.Collector()
	require.NoError(t, err)
	conn, err := c.Connect(t.Context())
	require.NoError(t, err)
	return conn
}

func TestACollectorThatReadsToTheEndConfirmsDelivery(t *testing.T) {
	conn := connectTo(t, drain)
	require.NoError(t, conn.Send([]*audit.Entry{{Event: "x"}}))
	assert.True(t, conn.Close())
}

func TestACollectorThatHangsUpShowsWithoutAWriteAndConfirmsNothing(t *testing.T) {
	conn := connectTo(t, func(net.Conn) {})
	require.Eventually(t, func() bool { return conn.Err() != nil }, 10*time.Second, time.Millisecond)
	assert.Error(t, conn.Send([]*audit.Entry{{Event: "x"}}))
	assert.False(t, conn.Close())
}
