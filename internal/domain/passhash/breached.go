package passhash

import (
	"bufio"
	"bytes"
	"crypto/sha1" //nolint:gosec // Lists of breached passwords are published by it. It protects nothing here.
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// A BreachList is an operator's own list of passwords to refuse. It keeps eight bytes of each one's SHA-1.
// The zero BreachList is empty.
type BreachList struct{ sums []uint64 }

// ReadBreachList reads lines that are each a password, or a SHA-1 in hex with or without ":COUNT" after it.
func ReadBreachList(r io.Reader) (BreachList, error) {
	var sums []uint64
	lines := bufio.NewScanner(r)
	lines.Split(scanAnyLines)
	for number := 1; lines.Scan(); number++ {
		line := bytes.TrimPrefix(lines.Bytes(), []byte("\uFEFF"))
		if bytes.IndexByte(line, 0) >= 0 {
			return BreachList{}, fmt.Errorf("line %d is not UTF-8 text; save the file as UTF-8", number)
		}
		trimmed := bytes.TrimSpace(line)
		if len(trimmed) > 0 {
			sums = append(sums, sumOfLine(trimmed))
		}
		// Nothing tells whether the spaces belong to the password, so it is refused both ways.
		if len(trimmed) < len(line) {
			sums = append(sums, sumOf(line))
		}
	}
	if err := lines.Err(); err != nil {
		return BreachList{}, err
	}
	if len(sums) == 0 {
		return BreachList{}, errors.New("it is empty; give one password, or one SHA-1, to a line")
	}
	slices.Sort(sums)
	return BreachList{sums}, nil
}

// scanAnyLines is bufio.ScanLines for which a lone carriage return ends a line too.
func scanAnyLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func sumOfLine(line []byte) uint64 {
	digits := line
	if end := bytes.IndexAny(line, ":,; \t"); end >= 0 {
		digits = line[:end]
	}
	sum, err := hex.AppendDecode(nil, digits)
	if err == nil && len(sum) == sha1.Size {
		return binary.BigEndian.Uint64(sum)
	}
	return sumOf(norm.NFKC.Bytes(line))
}

func sumOf(password []byte) uint64 {
	sum := sha1.Sum(password) //nolint:gosec // See the import.
	return binary.BigEndian.Uint64(sum[:])
}

func (b BreachList) has(password string) bool {
	for _, form := range []string{password, strings.ToLower(password), norm.NFKC.String(password), fold(password)} {
		if _, found := slices.BinarySearch(b.sums, sumOf([]byte(form))); found {
			return true
		}
	}
	return false
}
