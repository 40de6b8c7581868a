package soap

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/xmltree"
)

// Operation ties one operation of a WSDL to its generated codecs.
type Operation[Request, Response any] struct {
	Namespace string
	Name      string // also the request's element
	Reply     string // the reply's element
	Action    string

	EncodeRequest  func(*Request, *Encoder)
	DecodeRequest  func(*Request, *Decoder, *xmltree.Node)
	EncodeResponse func(*Response, *Encoder)
	DecodeResponse func(*Response, *Decoder, *xmltree.Node)
}

// Method is an operation with the code that serves it.
type Method struct {
	name, reply string
	serve       func(context.Context, *Decoder, *xmltree.Node, *Encoder) error
}

// Bind makes a Method that decodes a request, calls serve and encodes its response.
func (op *Operation[Request, Response]) Bind(serve func(context.Context, *Request) (*Response, error)) *Method {
	run := func(ctx context.Context, d *Decoder, payload *xmltree.Node, e *Encoder) error {
		request := new(Request)
		op.DecodeRequest(request, d, payload)
		if d.err != nil {
			return d.err
		}
		response, err := serve(ctx, request)
		if err != nil {
			return err
		}
		if response == nil {
			e.fail(op.Reply, errors.New("the service returned neither a response nor an error"))
			return nil
		}
		op.EncodeResponse(response, e)
		return nil
	}
	return &Method{name: op.Name, reply: op.Reply, serve: run}
}

// Service is the operations of one WSDL, ready for an Endpoint.
type Service struct {
	namespace, portType string
	methods             map[string]*Method
}

// NewService gathers the methods whose elements are in namespace.
func NewService(namespace, portType string, methods ...*Method) *Service {
	s := &Service{namespace: namespace, portType: portType, methods: make(map[string]*Method, len(methods))}
	for _, m := range methods {
		s.methods[m.name] = m
	}
	return s
}

var errSecureConversation = refuse("this service sets up no security context (WS-SecureConversation); " +
	"send the credentials with each call. In WCF, set Security.Message.EstablishSecurityContext to false")

// asksForSecurityContext knows the first message of a WSHttpBinding and of a WS2007HttpBinding.
func asksForSecurityContext(payload *xmltree.Node) bool {
	return payload.Is("http://schemas.xmlsoap.org/ws/2005/02/trust", "RequestSecurityToken") ||
		payload.Is("http://docs.oasis-open.org/ws-sx/ws-trust/200512", "RequestSecurityToken")
}

// find dispatches on the qualified name of the Body's child; the SOAP action plays no part.
func (s *Service) find(payload *xmltree.Node) (*Method, error) {
	m := s.methods[payload.Local()]
	switch {
	case m == nil:
		return nil, refuse("the operation %s is unknown; expected one of these in the namespace %s: %s",
			describe(payload), s.namespace, strings.Join(slices.Sorted(maps.Keys(s.methods)), ", "))
	case payload.Space() != s.namespace:
		found := describeSpace(payload.Space())
		return nil, refuse("the element %s is in %s; expected the namespace %s", m.name, found, s.namespace)
	}
	return m, nil
}
