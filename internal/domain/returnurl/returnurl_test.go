package returnurl

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var prefixes = []string{"https://hr.example.test/app/", "http://[::1]:8080", "https://kit.example.test/人事"}

func TestAURLUnderAPrefixIsAllowed(t *testing.T) {
	for _, target := range []string{
		"https://hr.example.test/app",
		"HTTPS://HR.example.test:443/app/page?q=../x&r=%2F#top",
		"http://[::1]:8080/anything",
		"https://kit.example.test/%E4%BA%BA%E4%BA%8B/1",
	} {
		assert.True(t, Allowed(target, prefixes), target)
	}
}

func TestAURLThatCouldLeadElsewhereIsRefused(t *testing.T) {
	for _, target := range []string{
		"", "/app/", "//hr.example.test/app/", "https:hr.example.test/app/", "javascript://hr.example.test/app/",
		"http://hr.example.test/app/",
		"https://hr.example.test:8443/app/",
		"https://hr.example.test.evil.test/app/",
		"https://hr.example.test@evil.test/app/",
		"https://evil.test@hr.example.test/app/",
		`https://evil.test\@hr.example.test/app/`,
		"https://\u212Ait.example.test/人事",
		"https://hr.example.test/application",
		"https://hr.example.test/app%2Fx",
		"https://hr.example.test//app/",
		"https://hr.example.test/app/../other",
		"https://hr.example.test/app/%2e%2E/other",
		"https://hr.example.test/app/..%2Fother",
		"https://hr.example.test/app/..;x/other",
		`https://hr.example.test/app/..\other`,
		"https://hr.example.test/app/.\t./other",
		"https://hr.example.test/app/\r\nSet-Cookie: x",
		"https://hr.example.test/app/" + strings.Repeat("x", maxLength),
	} {
		assert.False(t, Allowed(target, prefixes), target)
	}
}

func TestCleanPrefixRefusesWhatCannotBeMatched(t *testing.T) {
	for _, prefix := range []string{"hr.example.test", "https://*.example.test/", "https://hr.example.test/?a=b", "ftp://hr.example.test/"} {
		_, err := CleanPrefix(prefix)
		assert.ErrorContains(t, err, "cannot be a return URL", prefix)
	}
}

func TestALinkToAScriptIsRefused(t *testing.T) {
	_, err := CleanLink("javascript:alert(1)")
	assert.ErrorContains(t, err, "cannot be linked to")
}

func TestWithPutsTheParameterAtTheEndOfTheQuery(t *testing.T) {
	for target, want := range map[string]string{
		"https://hr.example.test/":       "https://hr.example.test/?t=a%26b",
		"https://hr.example.test/?q=%2f": "https://hr.example.test/?q=%2f&t=a%26b",
		"https://hr.example.test/#x?y":   "https://hr.example.test/?t=a%26b#x?y",
	} {
		assert.Equal(t, want, With(target, "t", "a&b"))
	}
}
