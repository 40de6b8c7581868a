package soap

import (
	"bytes"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/sys/textfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

// toUTF8 is the one place that decides what encoding a message is in. A byte order mark outranks
// the names that the Content-Type and the XML declaration give.
func toUTF8(charset string, data []byte) ([]byte, error) {
	if len(data) >= 4 && (data[0]|data[1] == 0 || data[2]|data[3] == 0) {
		return nil, refuse("the message is in UTF-32, which is not supported; send UTF-8")
	}
	if textfile.IsWide(data) {
		text, err := textfile.FromUTF16(data)
		if err != nil {
			return nil, refuse("the message holds bytes that are not valid UTF-16")
		}
		return trimEdges(bytes.TrimPrefix(text, byteOrderMark)), nil
	}
	if text, marked := bytes.CutPrefix(data, byteOrderMark); marked {
		return trimEdges(text), nil
	}
	data = trimEdges(data)
	declared := xmltree.DeclaredEncoding(data)
	if isPlainUTF8(charset) && isPlainUTF8(declared) {
		return data, nil // the parser checks it
	}
	return convert(data, charset, declared)
}

var byteOrderMark = []byte("\uFEFF")

func isPlainUTF8(name string) bool { return name == "" || strings.EqualFold(name, textfile.UTF8) }

// trimEdges drops what a template leaves before the declaration, and a C string after the root.
func trimEdges(data []byte) []byte {
	return bytes.TrimRight(bytes.TrimLeft(data, " \t\r\n"), "\x00")
}

// convert reads data in the encoding that the labels name. They can disagree, as when a stack
// hard-codes one of them, and then the one in which the bytes are valid wins.
func convert(data []byte, labels ...string) ([]byte, error) {
	var tried, valid []string
	var text []byte
	for _, label := range labels {
		name, known := textfile.Named(label)
		// .NET declares UTF-16 for a document that it wrote to a string, however that is then sent.
		if label == "" || strings.HasPrefix(name, "utf-16") || slices.Contains(tried, name) {
			continue
		}
		if !known {
			return nil, refuse("the message names the encoding %s, which is not supported; send UTF-8", xmltree.Clip(label))
		}
		tried = append(tried, name)
		reading, ok := textfile.Convert(data, name)
		switch {
		case !ok:
			continue
		case text == nil || bytes.Equal(text, reading) || name == textfile.UTF8 && isSingleByte(valid[0]):
			text = reading
			valid = append(valid, name)
		case valid[0] != textfile.UTF8:
			const ambiguous = "the Content-Type names the encoding %s and the XML declaration %s, " +
				"and the bytes read differently in each; name one"
			return nil, refuse(ambiguous, valid[0], name)
		}
	}
	switch {
	case len(tried) == 0:
		return data, nil
	case text == nil:
		names := strings.ToUpper(strings.Join(tried, " or "))
		return nil, refuse("the message holds bytes that are not valid %s, the encoding that it names", names)
	}
	return text, nil
}

// isSingleByte spots the encodings in which nearly any bytes are valid, so that this shows nothing.
func isSingleByte(name string) bool {
	return strings.HasPrefix(name, "iso-8859") || strings.HasPrefix(name, "windows-")
}
