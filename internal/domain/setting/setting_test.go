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

func TestValuesReadBackTidied(t *testing.T) {
	f := fields()
	require.NoError(t, Apply(f, []Value{
		{"count", " 9\r\n"}, {"side", "LEFT"}, {"flag", "Yes"}, {"text", "Ёж"},
		{"list", "B"}, {"list", ""}, {"list", "a"}, {"list", "b"},
	}))
	assert.Equal(t, []Value{{"text", "ёж"}, {"list", "b"}, {"list", "a"}, {"flag", "true"}, {"side", "left"}, {"count", "9"}}, Read(f...))
}

func TestOnlyTheNamedFieldsChange(t *testing.T) {
	f := fields()
	require.NoError(t, Apply(f, []Value{{"list", "a"}, {"text", "a"}, {"flag", "on"}, {"count", "9"}}))
	require.NoError(t, Apply(f, []Value{{"list", ""}, {"text", ""}, {"flag", "off"}}))
	assert.Equal(t, []Value{{"flag", "false"}, {"count", "9"}}, Read(f...))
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

func TestAnOptionalFieldReadsAsNoneWhenItIsCleared(t *testing.T) {
	f := []Field{Flag("flag", new(bool)), OptionalInt("level", new(int), 1, 30), Time("end", new(time.Time))}
	given := []Value{{"flag", "true"}, {"level", "10"}, {"end", "2030-01-31T00:00:00Z"}}
	require.NoError(t, Apply(f, given))
	require.Equal(t, given, Read(f...))
	require.NoError(t, Apply(f, []Value{{"flag", ""}, {"level", ""}, {"end", ""}}))
	assert.Empty(t, Read(f...))
}

func TestAnOptionalFieldStillRefusesABadValue(t *testing.T) {
	f := []Field{Flag("flag", new(bool)), OptionalInt("level", new(int), 1, 3), Limit("age", new(time.Duration), "off")}
	for _, value := range []Value{{"flag", "maybe"}, {"level", "0"}, {"level", "4"}, {"age", "never"}} {
		assert.True(t, fault.Is(Apply(f, []Value{value}), fault.InvalidRequest), value)
	}
}
