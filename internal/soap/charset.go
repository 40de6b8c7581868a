package soap

import (
	"bytes"
	"errors"
	"mime"
	"strings"

	"github.com/signhub/signhub/internal/xmltree"
)

// toUTF8 is the one place that decides what encoding a message is in. Only UTF-8 is read, and a
// message that names any other is refused rather than misread.
func toUTF8(contentType string, data []byte) ([]byte, error) {
	charset, err := charsetOf(contentType)
	if err != nil {
		return nil, err
	}
	if looksWide(data) {
		return nil, refuse("the message is in UTF-16 or UTF-32, which is not supported; send UTF-8")
	}
	if !namesUTF8(charset) {
		return nil, refuse("the Content-Type names the encoding %s, which is not supported; send UTF-8", xmltree.Clip(charset))
	}
	if declared := xmltree.DeclaredEncoding(data); !namesUTF8(declared) {
		return nil, refuse("the XML declaration names the encoding %s, which is not supported; send UTF-8", xmltree.Clip(declared))
	}
	return data, nil
}

func charsetOf(contentType string) (string, error) {
	if contentType == "" || contentType == soap11.contentType || contentType == soap12.contentType {
		return "", nil
	}
	mediaType, params, err := mime.ParseMediaType(contentType)
	if errors.Is(err, mime.ErrInvalidMediaParameter) {
		// Some stacks leave the action parameter unquoted, which must not hide the charset.
		_, rest, _ := strings.Cut(strings.ToLower(contentType), "charset=")
		charset, _, _ := strings.Cut(rest, ";")
		params, err = map[string]string{"charset": strings.Trim(charset, `"' `)}, nil
	}
	if err != nil {
		return "", refuse("the Content-Type is malformed; expected text/xml or application/soap+xml")
	}
	if strings.HasPrefix(mediaType, "multipart/") {
		return "", refuse("multipart messages (MTOM) are not supported; expected text/xml or application/soap+xml")
	}
	return params["charset"], nil
}

func namesUTF8(name string) bool {
	return name == "" || strings.EqualFold(name, "utf-8") || strings.EqualFold(name, "utf8")
}

// looksWide spots a byte order mark, or the zero byte beside the first "<".
func looksWide(data []byte) bool {
	start := data[:min(len(data), 2)]
	return string(start) == "\xFF\xFE" || string(start) == "\xFE\xFF" || bytes.IndexByte(start, 0) >= 0
}
