package browser

import (
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryLanguageHasEveryMessageWithTheSameArguments(t *testing.T) {
	verb := regexp.MustCompile(`%(?:\[\d\])?(.)`)
	shape := func(l *Language) map[string][]string {
		verbs := map[string][]string{}
		for key, message := range l.messages {
			require.NotEmpty(t, message, key)
			verbs[key] = []string{}
			for _, match := range verb.FindAllStringSubmatch(message, -1) {
				verbs[key] = append(verbs[key], match[1])
			}
			slices.Sort(verbs[key])
		}
		return verbs
	}
	require.NotEmpty(t, languages[0].messages)
	for _, l := range languages[1:] {
		require.Equal(t, shape(languages[0]), shape(l), l.Lang)
	}
}
