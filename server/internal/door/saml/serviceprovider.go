package saml

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/crewjam/saml"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

const maxEntityID = 1024

var errNotOneProvider = errors.New("expected one EntityDescriptor, with an entityID and one SPSSODescriptor")

// A serviceProvider is an application's parsed metadata.
type serviceProvider struct {
	entity *saml.EntityDescriptor
	// descriptor points to the entity's only SPSSODescriptor.
	descriptor *saml.SPSSODescriptor
}

// appOf returns the application that is registered with the entity ID, or nil.
func (d handler) appOf(entityID string) *apps.App {
	if entityID == "" {
		return nil
	}
	return d.Apps.BestFit(name, func(app *apps.App) int {
		if settingsOf(app).EntityID == entityID {
			return 1
		}
		return 0
	})
}

// GetServiceProvider implements saml.ServiceProviderProvider.
func (d handler) GetServiceProvider(_ *http.Request, entityID string) (*saml.EntityDescriptor, error) {
	provider, err := serviceProviderOf(d.appOf(entityID))
	return provider.entity, err
}

// serviceProviderOf returns os.ErrNotExist, as the library expects, if the application is nil or does not use SAML.
// It parses the metadata afresh, so the caller may modify the result.
func serviceProviderOf(app *apps.App) (serviceProvider, error) {
	if !app.Uses(name) || settingsOf(app).Metadata == "" {
		return serviceProvider{}, os.ErrNotExist
	}
	return parseMetadata(settingsOf(app).Metadata)
}

func parseMetadata(text string) (serviceProvider, error) {
	// Our own parser refuses a DTD, and whatever else two parsers might read differently.
	if _, err := xmltree.Parse([]byte(text)); err != nil {
		return serviceProvider{}, err
	}
	if len(text) > maxMessage {
		return serviceProvider{}, errors.New("it is larger than the limit of 256 KiB")
	}
	decoder := xml.NewDecoder(strings.NewReader(text))
	// The text is already decoded, whatever encoding its declaration names.
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	entity := new(saml.EntityDescriptor)
	if err := decoder.Decode(entity); err != nil {
		return serviceProvider{}, errors.Join(errNotOneProvider, err)
	}
	if entity.EntityID == "" || len(entity.EntityID) > maxEntityID || len(entity.SPSSODescriptors) != 1 {
		return serviceProvider{}, errNotOneProvider
	}
	return serviceProvider{entity: entity, descriptor: &entity.SPSSODescriptors[0]}, nil
}

// checkMetadata returns a service provider's entity ID, if the hub could answer that provider.
func checkMetadata(text string, encrypt bool) (entityID string, err error) {
	provider, err := parseMetadata(text)
	if err != nil {
		return "", err
	}
	if provider.defaultConsumer() == nil {
		return "", errors.New("it has no AssertionConsumerService with the HTTP-POST binding")
	}
	if encrypt && !slices.ContainsFunc(provider.descriptor.KeyDescriptors, canEncrypt) {
		return "", errors.New("saml_encrypt needs a certificate for encryption in it")
	}
	return provider.entity.EntityID, nil
}

func canEncrypt(key saml.KeyDescriptor) bool {
	return key.Use != "signing" && len(key.KeyInfo.X509Data.X509Certificates) > 0
}

// consumer returns the assertion consumer service that takes a POST at the location, or nil.
// An empty location asks for the default one.
func (p serviceProvider) consumer(location string) *saml.IndexedEndpoint {
	if location == "" {
		return p.defaultConsumer()
	}
	for _, endpoint := range p.descriptor.AssertionConsumerServices {
		if endpoint.Binding == saml.HTTPPostBinding && endpoint.Location == location {
			return &endpoint
		}
	}
	return nil
}

// defaultConsumer returns the last POST endpoint that is marked as the default, or else the first one, or nil.
func (p serviceProvider) defaultConsumer() *saml.IndexedEndpoint {
	var found *saml.IndexedEndpoint
	for _, endpoint := range p.descriptor.AssertionConsumerServices {
		if endpoint.Binding != saml.HTTPPostBinding {
			continue
		}
		if found == nil || isTrue(endpoint.IsDefault) {
			found = &endpoint
		}
	}
	return found
}

// logoutService returns the endpoint for the first of the bindings that the provider supports, or nil.
func (p serviceProvider) logoutService(bindings ...string) *saml.Endpoint {
	for _, binding := range bindings {
		for _, endpoint := range p.descriptor.SingleLogoutServices {
			if endpoint.Binding == binding {
				return &endpoint
			}
		}
	}
	return nil
}

// nameID has the first format that the metadata asks for. Its value is the Account in every format.
func (p serviceProvider) nameID(account string) *saml.NameID {
	format := cmp.Or(p.descriptor.NameIDFormats...)
	if format == "" {
		format = saml.UnspecifiedNameIDFormat
	}
	return &saml.NameID{Format: strings.TrimSpace(string(format)), Value: account}
}

func isTrue(attribute *bool) bool { return attribute != nil && *attribute }
