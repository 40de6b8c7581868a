package main

import (
	"encoding/base64"
	"fmt"
)

const (
	userAgent = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) " +
		"Chrome/140.0.0.0 Safari/537.36"
	userPassword = "correct horse battery"

	clientInfo = "<Client><IP>127.0.0.1</IP><UserAgent>" + userAgent +
		"</UserAgent><IdleSeconds>0</IdleSeconds></Client>"

	envelopeFormat = `<?xml version="1.0" encoding="utf-8"?>` +
		`<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>` +
		`<%s xmlns="urn:signhub:sso:v1">%s</%[1]s>` +
		`</soap:Body></soap:Envelope>`

	soapFormat = "POST /soap/sso HTTP/1.1\r\n" +
		"Host: hub\r\n" +
		"Authorization: Basic %s\r\n" +
		"Content-Type: text/xml; charset=utf-8\r\n" +
		"SOAPAction: \"urn:signhub:sso:v1/%s\"\r\n" +
		"Content-Length: %d\r\n" +
		"\r\n%s"

	forwardFormat = "GET /auth/forward HTTP/1.1\r\n" +
		"Host: hub\r\n" +
		"Signhub-App: %[1]s:%[2]s\r\n" +
		"User-Agent: " + userAgent + "\r\n" +
		"Accept: text/html\r\n" +
		"X-Forwarded-Proto: http\r\n" +
		"X-Forwarded-Host: hr.example.org\r\n" +
		"X-Forwarded-Uri: /pay/slips?year=2030\r\n" +
		"Cookie: signhub_app_%[1]s=%[3]s\r\n" +
		"\r\n"
)

// An application writes the requests of one of the hub's callers, as the bytes that go on the wire.
type application struct{ id, secret string }

func (a application) soap(operation, content string) []byte {
	credentials := base64.StdEncoding.EncodeToString([]byte(a.id + ":" + a.secret))
	envelope := fmt.Sprintf(envelopeFormat, operation, content)
	return fmt.Appendf(nil, soapFormat, credentials, operation, len(envelope), envelope)
}

func (a application) login(login string) call {
	content := element("User_LoginName", login) + element("Password", userPassword) + clientInfo
	return call{request: a.soap("Login", content), want: []byte("<Sign>")}
}

func (a application) forwardAuth(cookie string) []byte {
	return fmt.Appendf(nil, forwardFormat, a.id, a.secret, cookie)
}

// element does not escape its content.
func element(name, content string) string { return "<" + name + ">" + content + "</" + name + ">" }

func loginName(user int) string { return fmt.Sprint("user", user) }
