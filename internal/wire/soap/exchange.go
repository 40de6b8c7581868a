package soap

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	maxRequestSize = 1 << 20
	maxPooledSize  = 64 << 10
	// maxDiscardedSize is how much more of a request that is too large is read and dropped.
	maxDiscardedSize = 8 << 20
)

// An exchange is one request and its reply.
type exchange struct {
	endpoint   *Endpoint
	writer     http.ResponseWriter
	ctx        context.Context
	call       Call
	version    *version
	status     int
	addressing addressing
	errorCode  string
	// badAddressing means that the fault is one of WS-Addressing's own.
	badAddressing bool
	decoder       Decoder
	*buffers
}

// buffers are all that one request leaves to the next. They hold only bytes: the parser copies the
// body, so no string that a service is given points into them.
type buffers struct {
	body    bytes.Buffer
	encoder Encoder
}

var (
	bufferPool  = sync.Pool{New: func() any { return new(buffers) }}
	crossOrigin http.CrossOriginProtection
	quoteRealm  = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	errTooLarge = refuse("the request is larger than the limit of 1 MiB (%d bytes)", maxRequestSize)
)

func newExchange(ep *Endpoint, w http.ResponseWriter, r *http.Request) *exchange {
	return &exchange{
		endpoint: ep,
		writer:   w,
		ctx:      r.Context(),
		call:     Call{Request: r},
		version:  versionOf(r.Header.Get("Content-Type")),
		status:   http.StatusOK,
		buffers:  bufferPool.Get().(*buffers),
	}
}

// release gives the buffers to a later request, unless they have grown too large to be worth keeping.
func (b *buffers) release() {
	if b.body.Cap() > maxPooledSize || cap(b.encoder.buf) > maxPooledSize {
		return
	}
	b.body.Reset()
	b.encoder.reset()
	bufferPool.Put(b)
}

// readBody returns what it has read even with an error, since that may hold the Header.
func (x *exchange) readBody() ([]byte, error) {
	r := x.call.Request
	receiveErr := x.receive()
	data, err := unpack(r.Header.Get("Content-Encoding"), x.body.Bytes())
	if receiveErr != nil {
		return data, receiveErr
	}
	// A browser that remembers Basic credentials would attach them to another site's form.
	if crossOrigin.Check(r) != nil {
		return data, refuse("a browser sent this request from a page of another origin, which is not allowed")
	}
	return data, err
}

func (x *exchange) receive() error {
	r := x.call.Request
	if r.Body == nil {
		return nil
	}
	limit := int64(maxRequestSize + 1)
	if r.ContentLength > maxRequestSize {
		limit = maxSalvagedSize
	}
	size, err := x.body.ReadFrom(io.LimitReader(r.Body, limit))
	if max(size, r.ContentLength) > maxRequestSize {
		// A client that is cut off while it sends never reads the fault.
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscardedSize)
		return errTooLarge
	}
	if err != nil {
		return refuse("the request's body was cut short or came too slowly")
	}
	return nil
}

// fail replaces the reply with a fault. The status is 500 in SOAP 1.2 too: with 400, WCF and
// Axis lose the detail.
func (x *exchange) fail(f Fault, r *refusal) {
	x.status = http.StatusInternalServerError
	x.errorCode = f.Code
	x.badAddressing = r != nil && r.notAnonymous != ""
	x.encoder.reset()
	x.encoder.fault(x.version, x.endpoint.Service.namespace, f, r)
}

func (x *exchange) failInternally(message string, attrs ...any) {
	logger := x.endpoint.Logger
	if logger == nil {
		logger = slog.Default()
	}
	logger.With("operation", x.call.Operation).ErrorContext(x.ctx, message, attrs...)
	x.fail(internalFault, nil)
}

func (x *exchange) recoverPanic() {
	switch cause := recover(); cause {
	case nil:
	case http.ErrAbortHandler:
		panic(cause)
	default:
		x.failInternally("panic in a SOAP call", "panic", cause, "stack", string(debug.Stack()))
	}
}

// addReplyHeaders adds the reply's addressing, and its signature or Timestamp, if it needs them.
func (x *exchange) addReplyHeaders() {
	sign := x.call.SignReply && x.call.Identified && x.endpoint.Signer != nil
	stamp := !sign && x.call.timestamp != nil && x.endpoint.Now != nil
	if !sign && !stamp && x.addressing.namespace == "" {
		return
	}
	blocks := x.addressing.replyBlocks(x.replyAction())
	if stamp {
		blocks = append(blocks, timestampBlock(x.endpoint.Now()))
	}
	var signer *Signer
	var now time.Time
	if sign {
		signer = x.endpoint.Signer()
		now = x.endpoint.Now()
		if x.addressing.messageID != "" {
			blocks = append(blocks, answersBlock(x.body.Bytes()))
		}
	}
	message, err := addHeaders(x.encoder.buf, x.version, blocks, signer, now)
	if err != nil {
		x.failInternally("cannot sign a SOAP reply", "error", err)
		return
	}
	x.encoder.buf = message
}

// replyAction is how WCF chooses a fault's type, under WS-Addressing.
func (x *exchange) replyAction() string {
	service := x.endpoint.Service
	switch {
	case x.status == http.StatusOK:
		return ReplyAction(service.namespace, service.portType, x.call.Operation)
	case x.addressing.namespace != addressing2005:
		return x.addressing.namespace + "/fault" // The older versions have one action for every fault.
	case x.badAddressing:
		return addressing2005 + "/fault"
	case x.call.Operation == "":
		return addressing2005 + "/soap/fault"
	}
	return FaultAction(service.namespace, service.portType, x.call.Operation)
}

func (x *exchange) send() {
	header := x.writer.Header()
	header.Set("Content-Type", x.version.contentType)
	header.Set("Content-Length", strconv.Itoa(len(x.encoder.buf)))
	header.Set("Cache-Control", "no-store")
	if x.status == http.StatusUnauthorized {
		realm := quoteRealm.Replace(cmp.Or(x.endpoint.Realm, x.endpoint.Service.namespace))
		header.Set("WWW-Authenticate", `Basic realm="`+realm+`", charset="UTF-8"`)
	}
	x.writer.WriteHeader(x.status)
	// The write fails only if the caller has gone.
	_, _ = x.writer.Write(x.encoder.buf) //nolint:gosec // The reply is XML, and the encoder has escaped its values.
}
