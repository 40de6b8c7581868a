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

// Duration returns a Field for a time span of one second or more.
func Duration(name string, at *time.Duration) Field {
	return One(name, at, ParseDuration, FormatDuration)
}

// Limit is like Duration, but the span can be absent: "" or "off" is zero, which reads as whenOff.
func Limit(name string, at *time.Duration, whenOff string) Field {
	return One(name, at, ParseLimit, func(span time.Duration) string {
		if span == 0 {
			return whenOff
		}
		return FormatDuration(span)
	})
}

// ParseLimit is like ParseDuration, but returns zero for "", "0" and "off".
func ParseLimit(text string) (time.Duration, error) {
	if text == "" || text == "0" || strings.EqualFold(text, "off") {
		return 0, nil
	}
	return ParseDuration(text)
}

// Time returns a Field for a moment. The zero time stands for none.
func Time(name string, at *time.Time) Field {
	return One(name, at, ParseTime, func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.Format(time.RFC3339)
	})
}

// ParseTime reads a date or a time, in UTC unless it says otherwise. "" is zero.
func ParseTime(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.DateOnly, "2006-01-02T15:04", "2006-01-02T15:04:05", time.RFC3339} {
		t, err := time.Parse(layout, text)
		if err == nil && t.Year() >= 1970 && t.Year() < 9999 {
			return t.UTC(), nil
		}
	}
	const format = "%.40q is not a date such as 2030-01-31, or a time such as 2030-01-31T18:00:00+08:00"
	return time.Time{}, fmt.Errorf(format, text)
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
