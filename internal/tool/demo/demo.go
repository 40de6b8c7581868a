// Package demo is what `signhub demo` shows: sample data, a sign-in over SOAP, and two small web
// applications. It reaches the hub only as an administrator's tool or an application would.
package demo

import (
	"log/slog"
	"net"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/admin"
)

const (
	usualHubAddress   = "127.0.0.1:8080"
	usualSitesAddress = "127.0.0.1:8081"
	anyFreePort       = "127.0.0.1:0"
)

// Config names a running, empty hub, and says how to print.
type Config struct {
	// HubURL is the base URL that people are shown, and LocalURL is the one that this process calls.
	HubURL, LocalURL string
	// Admin must hold every role. The sample applications use its transport too.
	Admin *admin.Client

	PrintLine  func(format string, args ...any)
	PrintTable func(indent string, rows ...[]string)
	Logger     *slog.Logger
}

// A Demo is one run. Call AddSamples before WalkThrough or StartSites.
type Demo struct {
	config Config
	apps   []sampleApp
	users  []sampleUser

	sitesListener net.Listener
	stopSites     func() // It is nil until StartSites has succeeded.
}

// New takes the port of the sample applications, which their return URLs must name.
// The caller must Close the Demo.
func New(config Config) (*Demo, error) {
	listener, err := net.Listen("tcp", usualSitesAddress)
	if err != nil {
		listener, err = net.Listen("tcp", anyFreePort)
	}
	if err != nil {
		return nil, err
	}
	return &Demo{config: config, sitesListener: listener}, nil
}

// Close stops the sample applications and gives up their port.
func (d *Demo) Close() {
	if d.stopSites != nil {
		d.stopSites()
	}
	_ = d.sitesListener.Close() // Stopping the sites has closed it already.
}

// HubAddress returns where the demo's hub should listen: its usual port, or any if that is taken.
func HubAddress() string { return orFreePort(usualHubAddress) }

func orFreePort(address string) string {
	probe, err := net.Listen("tcp", address)
	if err != nil {
		return anyFreePort
	}
	if err := probe.Close(); err != nil {
		return anyFreePort
	}
	return address
}

// clientOf returns the SDK's client, with the application's own secret.
func (d *Demo) clientOf(app sampleApp) (*client.Client, error) {
	return client.New(client.Config{
		HubURL:    d.config.LocalURL,
		AppID:     app.id,
		Secret:    app.secret,
		Transport: d.config.Admin.HTTPClient.Transport,
	})
}
