package setting

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADurationReadsBackAsItWasTyped(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"1s": time.Second, "1.5s": 1500 * time.Millisecond, "1m30s": 90 * time.Second, "10m": 10 * time.Minute,
		"1h30m": 90 * time.Minute, "24h": day, "36h": 36 * time.Hour, "3650d": maxDuration,
	} {
		span, err := ParseDuration(text)
		require.NoError(t, err)
		assert.Equal(t, want, span)
		assert.Equal(t, text, FormatDuration(span))
	}
}

func TestABadDurationIsRefused(t *testing.T) {
	// 213504 days would wrap round to 25 minutes.
	for _, text := range []string{"", "5", "999ms", "-1h", "0d", "d", "1.5d", "3651d", "87601h", "213504d"} {
		_, err := ParseDuration(text)
		assert.ErrorContains(t, err, "from 1s to 3650d", text)
	}
}

func TestALimitCanBeTurnedOff(t *testing.T) {
	for _, text := range []string{"", "0", "OFF"} {
		span := time.Hour
		field := Limit("age", &span, "never")
		require.NoError(t, Apply([]Field{field}, []Value{{"age", text}}))
		assert.Zero(t, span)
		assert.Equal(t, []Value{{"age", "never"}}, Read(field))
	}
}

func TestATimeIsInUTCUnlessItSaysOtherwise(t *testing.T) {
	for _, text := range []string{"2030-01-31", "2030-01-31T00:00", "2030-01-31T00:00:00", "2030-01-31T08:00:00+08:00"} {
		got, err := ParseTime(text)
		require.NoError(t, err)
		assert.Equal(t, time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC), got, text)
	}
}

func TestABadTimeIsRefused(t *testing.T) {
	for _, text := range []string{"tomorrow", "31/01/2030", "2030-02-30", "1969-12-31", "9999-01-01"} {
		_, err := ParseTime(text)
		assert.ErrorContains(t, err, "is not a date", text)
	}
}
