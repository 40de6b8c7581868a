package names_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/names"
)

func TestScriptsMixOnlyAsALanguageMixesThem(t *testing.T) {
	for _, text := range []string{"ann", "иван-2", "e\u0301cole", "abcやまカ田", "abcㄅ田", "abc김田"} {
		assert.Nil(t, names.MixedScripts(text), text)
	}
	assert.Equal(t, []string{"Cyrillic", "Latin"}, names.MixedScripts("r\u043eot"))
	assert.Equal(t, []string{"Hangul", "Katakana"}, names.MixedScripts("김カ"))
}

func TestOnlyANameInOtherLettersPosesAsAnother(t *testing.T) {
	assert.True(t, names.PosesAs("ѕсоре", "scope"))
	assert.True(t, names.PosesAs("вов", "bob"), "in capitals")
	assert.True(t, names.PosesAs("ρο", "ро"), "Greek as Cyrillic")
	assert.False(t, names.PosesAs("user1", "userl"))
	assert.False(t, names.PosesAs("123", "l23"))
	assert.False(t, names.PosesAs("иван", "ivan"))
}
