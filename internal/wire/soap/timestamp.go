package soap

import (
	"time"

	"github.com/signhub/signhub/internal/wire/xmltree"
	"github.com/signhub/signhub/xmlsig"
)

const (
	wssPrefix         = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-"
	securityNamespace = wssPrefix + "secext-1.0.xsd"
	utilityNamespace  = wssPrefix + "utility-1.0.xsd"

	// wcfTimestampID is the id that WCF gives to every Timestamp. Other stacks make one up for each message.
	wcfTimestampID = "_0"
)

// timestampOf returns nil unless there is a Security block with a Timestamp.
func timestampOf(security *xmltree.Node) *xmltree.Node {
	if security == nil {
		return nil
	}
	return child(security, utilityNamespace, "Timestamp")
}

// timestampBlock answers a request that had a Timestamp. Without it, WCF refuses the reply.
func timestampBlock(now time.Time) headerBlock {
	const layout = "2006-01-02T15:04:05.000Z"
	created := "<Created>" + now.UTC().Format(layout) + "</Created>"
	expires := "<Expires>" + now.Add(xmlsig.MaxSkew).UTC().Format(layout) + "</Expires>"
	timestamp := `<Timestamp xmlns="` + utilityNamespace + `">` + created + expires + "</Timestamp>"
	return headerBlock{securityNamespace, "Security", timestamp}
}

// RefusesSignedReply reports whether the caller leaves the reply's protection to TLS, and would fail on a signature.
// WCF's UsernameToken is told by its Timestamp's id, since other stacks send a token and do check signed replies.
func (c *Call) RefusesSignedReply() bool {
	if c.Security == nil || c.timestamp == nil {
		return false
	}
	if c.Security.Signed() {
		return c.Security.Endorses()
	}
	id, _ := c.timestamp.Attr(utilityNamespace, "Id")
	return id == wcfTimestampID
}
