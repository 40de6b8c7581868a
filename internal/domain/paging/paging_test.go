package paging

import (
	"fmt"
	"iter"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
)

func numbers(count int) func(string) iter.Seq2[string, int] {
	return func(after string) iter.Seq2[string, int] {
		return func(yield func(string, int) bool) {
			for n := range count {
				if position := fmt.Sprintf("\x00\xff%04d", n); position > after && !yield(position, n) {
					return
				}
			}
		}
	}
}

func TestPagesHoldEachItemOnce(t *testing.T) {
	for _, c := range []struct {
		count, limit int
		sizes        []int
	}{{0, 2, []int{0}}, {4, 2, []int{2, 2}}, {5, 2, []int{2, 2, 1}}, {101, 0, []int{100, 1}}, {1001, 1000, []int{1000, 1}}} {
		request := Request{Limit: c.limit}
		seen := 0
		for i, size := range c.sizes {
			page, err := Collect(request, numbers(c.count))
			require.NoError(t, err)
			require.Len(t, page.Items, size, c)
			assert.Equal(t, i == len(c.sizes)-1, page.Next == "", c)
			for _, item := range page.Items {
				require.Equal(t, seen, item)
				seen++
			}
			request.After = page.Next
		}
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	for request, cause := range map[Request]string{{After: "?"}: "After", {Limit: -1}: "Limit", {Limit: 1001}: "Limit"} {
		_, err := Collect(request, numbers(1))
		assert.True(t, fault.Is(err, fault.InvalidRequest), request)
		assert.ErrorContains(t, err, cause)
	}
}
