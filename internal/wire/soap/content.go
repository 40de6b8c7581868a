package soap

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/signhub/signhub/internal/sys/textfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// documentOf returns the XML that an HTTP body carries, in UTF-8.
func documentOf(contentType string, data []byte) ([]byte, error) {
	if contentType == soap11.contentType || contentType == soap12.contentType {
		return toUTF8(textfile.UTF8, data)
	}
	mediaType, params, err := parseContentType(contentType)
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		return toUTF8(params["charset"], data)
	}
	partType, part, err := onlyPart(data, params["boundary"])
	if err != nil {
		return nil, err
	}
	_, params, err = parseContentType(partType)
	if err != nil {
		return nil, err
	}
	return toUTF8(params["charset"], part)
}

func parseContentType(value string) (mediaType string, params map[string]string, err error) {
	mediaType, params, err = mime.ParseMediaType(cmp.Or(value, "text/xml"))
	if errors.Is(err, mime.ErrInvalidMediaParameter) {
		// Some stacks leave a URL or a media type unquoted, which must not hide the other parameters.
		params = map[string]string{}
		for param := range strings.SplitSeq(value, ";") {
			name, text, _ := strings.Cut(param, "=")
			params[strings.ToLower(strings.TrimSpace(name))] = strings.Trim(text, `"' `)
		}
	} else if err != nil {
		return "", nil, refuse("the Content-Type is malformed; expected text/xml or application/soap+xml")
	}
	params["charset"] = strings.Trim(params["charset"], `' `)
	return mediaType, params, nil
}

// onlyPart unwraps MTOM, which a stack with it switched on sends even with nothing to attach.
func onlyPart(data []byte, boundary string) (contentType string, content []byte, err error) {
	malformed := refuse("the multipart (MTOM) wrapper is malformed or cut short")
	parts := multipart.NewReader(bytes.NewReader(data), boundary)
	root, err := parts.NextPart()
	if err != nil {
		return "", nil, malformed
	}
	content, err = io.ReadAll(root)
	if err != nil {
		return "", nil, malformed
	}
	_, err = parts.NextPart()
	if err == nil {
		return "", nil, refuse("the MTOM message has an attachment, which is not supported; send binary data as base64")
	}
	if err != io.EOF { //nolint:errorlint // A wrapped EOF means that the last boundary is missing.
		return "", nil, malformed
	}
	return root.Header.Get("Content-Type"), content, nil
}

// unpack undoes a Content-Encoding. The size limit counts the result too. With an error, it returns what it has.
func unpack(coding string, data []byte) ([]byte, error) {
	var reader io.Reader
	var err error
	coding = strings.ToLower(strings.TrimSpace(coding))
	switch {
	case coding == "" || coding == "identity" || len(data) == 0:
		return data, nil
	case coding == "gzip" || coding == "x-gzip":
		reader, err = gzip.NewReader(bytes.NewReader(data))
	case coding == "deflate":
		reader, err = zlib.NewReader(bytes.NewReader(data))
	default:
		return data, refuse("the Content-Encoding %s is not supported; use gzip, or none", xmltree.Clip(coding))
	}
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(reader, maxRequestSize+1))
	}
	switch {
	case err != nil:
		return data, refuse("the request is not valid %s, which its Content-Encoding names", coding)
	case len(data) > maxRequestSize:
		return data, errTooLarge
	}
	return data, nil
}
