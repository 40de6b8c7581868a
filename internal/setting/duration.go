package setting

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	day         = 24 * time.Hour
	maxDuration = 3650 * day
)

// Duration is a time span of one second or more.
func Duration(name string, at *time.Duration) Field {
	return One(name, at, ParseDuration, FormatDuration)
}

// ParseDuration reads Go's form, or whole days such as 90d.
func ParseDuration(text string) (time.Duration, error) {
	span, err := time.ParseDuration(text)
	if number, ok := strings.CutSuffix(text, "d"); ok {
		var days int64
		days, err = strconv.ParseInt(number, 10, 16)
		span = time.Duration(days) * day
	}
	if err != nil || span < time.Second || span > maxDuration {
		return 0, fmt.Errorf("%.40q is not a duration from 1s to 3650d; write it like 30s, 5m, 12h or 90d", text)
	}
	return span, nil
}

// FormatDuration writes a span as a person would type it.
func FormatDuration(span time.Duration) string {
	switch {
	case span > day && span%day == 0:
		return fmt.Sprintf("%dd", span/day)
	case span%time.Hour == 0:
		return fmt.Sprintf("%dh", span/time.Hour)
	case span%time.Minute == 0:
		return strings.TrimSuffix(span.String(), "0s")
	}
	return span.String()
}
