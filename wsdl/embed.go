// Package wsdl holds the hub's SOAP contracts. NAME.wsdl is served at /soap/NAME.
package wsdl

import "embed"

// FS contains every contract, as NAME.wsdl in its root.
//
//go:embed *.wsdl
var FS embed.FS
