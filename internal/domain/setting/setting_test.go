package setting

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
)

func fields() []Field {
	lower := func(text string) (string, error) {
		if text == "bad" {
			return "", errors.New("unclean")
		}
		return strings.ToLower(text), nil
	}
	return []Field{
		Text("text", new(string), lower), List("list", new([]string), 4, lower), Bool("flag", new(bool)),
		Choice("side", new(string), "left", "right"), Int("count", new(int), 1, 9),
	}
}

func TestValuesAreTidiedAndReadBack(t *testing.T) {
	f := fields()
	require.NoError(t, Apply(f, []Value{
		{"count", " 9\r\n"}, {"side", "LEFT"}, {"flag", "Yes"}, {"text", "Ёж"},
		{"list", "B"}, {"list", ""}, {"list", "a"}, {"list", "b"},
	}))
	assert.Equal(t, []Value{{"text", "ёж"}, {"list", "b"}, {"list", "a"}, {"flag", "true"}, {"side", "left"}, {"count", "9"}}, Read(f...))

	require.NoError(t, Apply(f, []Value{{"list", ""}, {"text", ""}, {"flag", "off"}}))
	assert.Equal(t, []Value{{"flag", "false"}, {"side", "left"}, {"count", "9"}}, Read(f...))
}

func TestBadValuesAreRefused(t *testing.T) {
	item := Value{"list", "a"}
	for cause, values := range map[string][]Value{
		`unknown setting "txt"; the settings are text, list`: {{"txt", "a"}},
		"text is given more than once":                       {{"text", "a"}, {"text", "b"}},
		"text: unclean":                                      {{"text", "bad"}},
		"list: unclean":                                      {item, {"list", "bad"}},
		"more than the limit of 4":                           {item, item, item, item, item},
		"neither true nor false":                             {{"flag", ""}},
		"not one of left, right":                             {{"side", "up"}},
		`"0" is not a whole number from 1 to 9`:              {{"count", "0"}},
		`"10" is not a whole number`:                         {{"count", "10"}},
		`"1.5" is not a whole number`:                        {{"count", "1.5"}},
	} {
		err := Apply(fields(), values)
		assert.True(t, fault.Is(err, fault.InvalidRequest), cause)
		assert.ErrorContains(t, err, cause)
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"1s": time.Second, "1.5s": 1500 * time.Millisecond, "1m30s": 90 * time.Second, "10m": 10 * time.Minute,
		"1h30m": 90 * time.Minute, "24h": day, "36h": 36 * time.Hour, "3650d": maxDuration,
	} {
		span, err := ParseDuration(text)
		require.NoError(t, err)
		assert.Equal(t, want, span)
		assert.Equal(t, text, FormatDuration(span))
	}
	// 213504 days would wrap round to 25 minutes.
	for _, text := range []string{"", "5", "999ms", "-1h", "0d", "d", "1.5d", "3651d", "87601h", "213504d"} {
		_, err := ParseDuration(text)
		assert.ErrorContains(t, err, "from 1s to 3650d", text)
	}
}
