package passhash

import (
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/ccojocar/zxcvbn-go/data"
	"github.com/trustelem/zxcvbn/frequency"
)

const (
	// maxVariant is the length of the longest password that is taken apart to look for decoration.
	maxVariant = 24
	// minCore is the length of the shortest common password that is looked for inside decoration.
	minCore = 4
	// maxAffix is how many digits and symbols around a common password are too few, whichever they are.
	maxAffix = 5
	// minPadded is the length of the shortest run or repeat that is looked for among other characters,
	// and maxPaddedUnit is the length of the longest unit of such a repeat.
	minPadded, maxPaddedUnit = 12, 4
	// maxShortUnit is the length up to which anything is too short to be worth repeating.
	maxShortUnit = 7
)

// leaked are the passwords that zxcvbn found most often in breaches, in two of its editions.
var leaked = sync.OnceValue(func() []string {
	var older struct{ List []string }
	if err := json.Unmarshal(data.MustAsset("data/Passwords.json"), &older); err != nil {
		panic(err) // The list is compiled in, so it always parses.
	}
	all := slices.Concat(older.List, frequency.FrequencyLists["passwords"])
	slices.Sort(all)
	return slices.Compact(all)
})

// longWords are the English words and names that the usual length rule would let through.
var longWords = sync.OnceValue(func() (words []string) {
	for _, list := range frequency.FrequencyLists {
		for _, word := range list {
			if len(word) >= 8 {
				words = append(words, word)
			}
		}
	}
	slices.Sort(words)
	return words
})

func isIn(sorted []string, text string) bool {
	_, found := slices.BinarySearch(sorted, text)
	return found
}

// runs are typed without thought, forwards or backwards. The breaches have few from a Russian keyboard.
var runs = []string{
	"abcdefghijklmnopqrstuvwxyz", "0123456789", "`1234567890-=", "~!@#$%^&*()_+",
	`qwertyuiop[]\`, "qwertyuiopasdfghjklzxcvbnm", "asdfghjkl;'", "zxcvbnm,./", "azertyuiop", "qwertzuiop",
	"1qaz2wsx3edc4rfv5tgb6yhn7ujm", "1q2w3e4r5t6y7u8i9o0p", "йцукенгшщзхъфывапролджэячсмитьбю",
}

// lookalikes are what people type in place of letters. A 1 or a ! may also stand for an l.
var lookalikes = map[rune]rune{
	'@': 'a', '4': 'a', '8': 'b', '3': 'e', '9': 'g', '1': 'i', '!': 'i', '0': 'o', '$': 's', '5': 's', '7': 't',
}

// isCommon reports whether a folded password is among the first that a guesser would try.
func isCommon(password string) bool {
	if isIn(leaked(), password) || isIn(longWords(), password) {
		return true
	}
	return isPlain(password) || isRepeated(password) || isPadded(password) || isVariant(password)
}

func isVariant(password string) bool {
	runes := []rune(password)
	return len(runes) <= maxVariant && (isDecorated(runes) || isSplit(runes))
}

// isSplit reports whether one symbol has been put into the middle of a leaked password, as in Pass@word1.
func isSplit(password []rune) bool {
	for i := 1; i < len(password)-1; i++ {
		if !unicode.IsPunct(password[i]) && !unicode.IsSymbol(password[i]) {
			continue
		}
		joined := slices.Concat(password[:i], password[i+1:])
		if isDecorated(joined) {
			return true
		}
	}
	return false
}

// isPadded reports whether a run or a repeat, of any length, has only a few other characters at its ends.
func isPadded(password string) bool {
	runes := []rune(password)
	for before := 0; before <= maxAffix; before++ {
		for after := 0; before+after <= maxAffix && len(runes)-before-after >= minPadded; after++ {
			core := string(runes[before : len(runes)-after])
			if isRun(core) || len(unitOf(core)) <= maxPaddedUnit {
				return true
			}
		}
	}
	return false
}

// isPlain reports whether the text is a leaked password, a run or a date, either way round.
func isPlain(text string) bool {
	for _, reading := range []string{text, reversed(text), spelledOut(text, 'i'), spelledOut(text, 'l')} {
		if isIn(leaked(), reading) {
			return true
		}
	}
	return isRun(text) || isDate(text)
}

func reversed(text string) string {
	runes := []rune(text)
	slices.Reverse(runes)
	return string(runes)
}

// isRun lets a run begin again at its end, as often as it takes.
func isRun(text string) bool {
	backwards := reversed(text)
	return slices.ContainsFunc(runs, func(run string) bool {
		endless := strings.Repeat(run, len(text)/len(run)+2)
		return strings.Contains(endless, text) || strings.Contains(endless, backwards)
	})
}

func spelledOut(text string, stroke rune) string {
	return strings.Map(func(r rune) rune { return letterFor(r, stroke) }, text)
}

// letterFor returns the letter that a character looks like, or the character. The stroke is i or l.
func letterFor(r, stroke rune) rune {
	letter, isLookalike := lookalikes[r]
	switch {
	case !isLookalike:
		return r
	case letter == 'i':
		return stroke
	}
	return letter
}

func isDate(text string) bool {
	for _, layout := range []string{"20060102", "02012006", "01022006", "2006-01-02", "02.01.2006", "01/02/2006"} {
		date, err := time.Parse(layout, text)
		if err == nil && date.Year() >= 1900 && date.Year() < 2100 {
			return true
		}
	}
	return false
}

// isRepeated measures a unit in bytes, since there are far more Chinese characters than letters to choose from.
func isRepeated(password string) bool {
	unit := unitOf(password)
	// The last time round may lack the space or the symbol that stands between the others.
	if len(password) < 2*len(unit)-1 || unit == password {
		return false
	}
	return len(unit) <= maxShortUnit || isCommon(unit) || isCommon(unit[:len(unit)-1])
}

// unitOf returns the shortest text that gives this one when it is written again and again.
func unitOf(text string) string {
	for size := 1; size < len(text); size++ {
		if strings.HasPrefix(text, text[size:]) {
			return text[:size]
		}
	}
	return text
}

// isDecorated tries each way of taking digits and symbols off the two ends, since some may stand for letters.
func isDecorated(password []rune) bool {
	for start := 0; start+minCore <= len(password); start++ {
		for end := len(password); end >= start+minCore; end-- {
			affixes := string(password[:start]) + string(password[end:])
			if isTrivial(affixes) && isCore(string(password[start:end])) {
				return true
			}
			if unicode.IsLetter(password[end-1]) {
				break
			}
		}
		if unicode.IsLetter(password[start]) {
			break
		}
	}
	return false
}

// isCore wants a letter, or every short number would be found to hold a common one.
func isCore(text string) bool { return strings.ContainsFunc(text, unicode.IsLetter) && isPlain(text) }

func isTrivial(affixes string) bool {
	if len([]rune(affixes)) <= maxAffix {
		return true
	}
	digits := strings.TrimFunc(affixes, func(r rune) bool { return !unicode.IsDigit(r) })
	return len(affixes)-len(digits) <= 2 && isPlain(digits) || isPlain(affixes)
}
