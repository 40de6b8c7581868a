package radius

import (
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // The protocol defines no other hash.
	"net/netip"
	"slices"

	"layeh.com/radius"
	"layeh.com/radius/rfc2869"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/fault"
)

// appOf returns the application with the narrowest network that holds the client's address, or nil.
func (s *server) appOf(client netip.Addr) *apps.App {
	return s.Apps.BestFit(name, func(app *apps.App) int {
		fit := 0
		for _, text := range settingsOf(app).Clients {
			network, err := netip.ParsePrefix(text)
			if err == nil && network.Contains(client) {
				fit = max(fit, network.Bits()+1) // A fit of zero is none, and a network can have zero bits.
			}
		}
		return fit
	})
}

// authenticateClient returns an Access-Request, with its Secret set, and the application that sent it.
// It returns nil for any other packet.
func (s *server) authenticateClient(data []byte, client netip.Addr) (*apps.App, *radius.Packet) {
	app := s.appOf(client)
	if app == nil {
		s.Apps.RefusedCaller("", client, name, fault.New(fault.Unauthenticated, "the address is no radius_client"))
		return nil, nil
	}
	request, err := radius.Parse(data, nil)
	if err != nil || request.Code != radius.CodeAccessRequest {
		return nil, nil
	}
	sent, signed := request.Lookup(rfc2869.MessageAuthenticator_Type)
	for _, attribute := range request.Attributes {
		if attribute.Type == rfc2869.MessageAuthenticator_Type {
			attribute.Attribute = make([]byte, md5.Size)
		}
	}
	// An application has two secrets during a rotation. The request keeps the one that fits.
	fits := func(secret string) bool {
		request.Secret = []byte(secret)
		if !signed {
			return slices.Contains(settingsOf(app).Unsigned, client.String())
		}
		expected, err := messageAuthenticator(request)
		return err == nil && hmac.Equal(expected, sent)
	}
	if s.Apps.AuthenticateBy(app.ID, fits) == nil {
		cause := fault.New(fault.Unauthenticated, "the Message-Authenticator is missing, or was made with a wrong secret")
		s.Apps.RefusedCaller(app.ID, client, name, cause)
		return nil, nil
	}
	return app, request
}

// messageAuthenticator returns a packet's HMAC. The caller must have set its Message-Authenticator to zeros.
func messageAuthenticator(packet *radius.Packet) ([]byte, error) {
	data, err := packet.MarshalBinary()
	if err != nil {
		return nil, err
	}
	mac := hmac.New(md5.New, packet.Secret)
	mac.Write(data)
	return mac.Sum(nil), nil
}

// signAndEncode puts a Message-Authenticator before the response's other attributes,
// where it keeps a forger from choosing the start of what is hashed.
func signAndEncode(response *radius.Packet) ([]byte, error) {
	authenticator := &radius.AVP{Type: rfc2869.MessageAuthenticator_Type, Attribute: make([]byte, md5.Size)}
	response.Attributes = slices.Insert(response.Attributes, 0, authenticator)
	sum, err := messageAuthenticator(response)
	if err != nil {
		return nil, err
	}
	authenticator.Attribute = sum
	return response.Encode()
}
