// Package paging cuts long lists into pages, with cursors that callers treat as opaque.
package paging

import (
	"cmp"
	"encoding/base64"
	"iter"

	"github.com/signhub/signhub/internal/domain/fault"
)

const (
	defaultLimit = 100
	maxLimit     = 1000
)

// A Request asks for the page behind a cursor. The zero Request is the first page.
type Request struct {
	After string
	Limit int
}

// Size returns how many items the page may hold.
func (r Request) Size() (int, error) {
	if r.Limit < 0 || r.Limit > maxLimit {
		return 0, fault.New(fault.InvalidRequest, "Limit must be from 1 to %d", maxLimit)
	}
	return cmp.Or(r.Limit, defaultLimit), nil
}

// A Page is some items, and the cursor of the rest if there are more.
type Page[T any] struct {
	Items []T
	Next  string
}

// Collect takes one page from scan. Scan must yield, in order, the items that come after
// the given position, each with its own position.
func Collect[T any](request Request, scan func(after string) iter.Seq2[string, T]) (page Page[T], err error) {
	after, err := base64.RawURLEncoding.DecodeString(request.After)
	if err != nil {
		return page, fault.New(fault.InvalidRequest, "After is not the Next of an earlier page")
	}
	limit, err := request.Size()
	if err != nil {
		return page, err
	}
	var last string
	for position, item := range scan(string(after)) {
		if len(page.Items) == limit {
			page.Next = base64.RawURLEncoding.EncodeToString([]byte(last))
			break
		}
		page.Items = append(page.Items, item)
		last = position
	}
	return page, nil
}
