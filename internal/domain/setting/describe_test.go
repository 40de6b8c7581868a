package setting

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDescribeCutsALongValueShort(t *testing.T) {
	got := Describe([]Value{{"a", "1"}, {"b", strings.Repeat("张", 121)}})
	assert.Equal(t, "a=1; b="+strings.Repeat("张", 120), got)
}

func TestChangedGivesEachNameThatDiffersOnce(t *testing.T) {
	before := []Value{{"same", "1"}, {"list", "a"}, {"gone", "x"}, {"gone", "y"}}
	after := []Value{{"same", "1"}, {"list", "a"}, {"list", "b"}, {"new", "1"}}
	assert.Equal(t, []Value{{"list", "a"}, {"list", "b"}, {"new", "1"}, {"gone", ""}}, Changed(before, after))
}
