package soap

import (
	"math"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/setting"
)

// convertAll returns nil for no items.
func convertAll[From, To any](items []From, convert func(From) To) []To {
	var all []To
	for _, item := range items {
		all = append(all, convert(item))
	}
	return all
}

// wireInt narrows a count or a level to an xs:int. The caller must not pass a negative number.
func wireInt(n int) int32 { return int32(min(n, math.MaxInt32)) } //nolint:gosec // It is bounded, and never negative.

// wireLong narrows a number to an xs:long.
func wireLong(n uint64) int64 { return int64(min(n, math.MaxInt64)) }

func pageRequest(after string, limit int32) paging.Request {
	return paging.Request{After: after, Limit: int(limit)}
}

func readSettings(settings []admin.Setting) []setting.Value {
	return convertAll(settings, func(s admin.Setting) setting.Value {
		return setting.Value{Name: s.Name, Text: s.Value}
	})
}

func wireSettings(values []setting.Value) []admin.Setting {
	return convertAll(values, func(v setting.Value) admin.Setting {
		return admin.Setting{Name: v.Name, Value: v.Text}
	})
}
