package xmlsig

// These are the namespaces and identifiers of XML-DSig and WS-Security.
const (
	namespaceSignature = "http://www.w3.org/2000/09/xmldsig#"
	envelopedTransform = namespaceSignature + "enveloped-signature"
	exclusiveC14N      = "http://www.w3.org/2001/10/xml-exc-c14n#"
	sha256Digest       = "http://www.w3.org/2001/04/xmlenc#sha256"
	moreMethods        = "http://www.w3.org/2001/04/xmldsig-more#"
	rsaSHA256          = moreMethods + "rsa-sha256"

	wss10             = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	namespaceSecurity = wss10 + "wssecurity-secext-1.0.xsd"
	namespaceUtility  = wss10 + "wssecurity-utility-1.0.xsd"
	base64Encoding    = wss10 + "soap-message-security-1.0#Base64Binary"
	certificateToken  = wss10 + "x509-token-profile-1.0#X509v3"
)
