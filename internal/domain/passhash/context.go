package passhash

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	productName = "signhub sso"
	// maxDecoration leaves room for a date of birth and two symbols.
	maxDecoration = 10
	// minDisguised is the length of the shortest word that is also looked for in lookalikes.
	minDisguised = 4
)

// hostName returns "" for an address.
func hostName(publicURL string) string {
	parsed, err := url.Parse(publicURL)
	if err != nil {
		return ""
	}
	if _, err := netip.ParseAddr(parsed.Hostname()); err == nil {
		return ""
	}
	return parsed.Hostname()
}

// wordsIn returns each name whole, and its parts.
func wordsIn(names ...string) (words []string) {
	for _, name := range names {
		name = fold(strings.TrimSpace(name))
		words = append(words, name)
		words = append(words, strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) })...)
	}
	return slices.DeleteFunc(words, func(word string) bool { return len(word) < 2 })
}

// isMadeOf reports whether a folded password is nothing but some of the words, and a few digits and symbols.
func isMadeOf(password string, words []string) bool {
	runes := []rune(password)
	// least[i] is the fewest digits and symbols with which the words make up the first i characters.
	least := slices.Repeat([]int{maxDecoration + 1}, len(runes)+1)
	least[0] = 0
	for i, r := range runes {
		if least[i] > maxDecoration {
			continue
		}
		if !unicode.IsLetter(r) {
			least[i+1] = min(least[i+1], least[i]+1)
		}
		for _, word := range words {
			end := i + utf8.RuneCountInString(word)
			if end <= len(runes) && spells(runes[i:end], word) {
				least[end] = min(least[end], least[i])
			}
		}
	}
	decoration := least[len(runes)]
	return decoration <= maxDecoration && decoration < len(runes)
}

func spells(typed []rune, word string) bool {
	for i, letter := range []rune(word) {
		disguised := letterFor(typed[i], 'i') == letter || letterFor(typed[i], 'l') == letter
		if typed[i] != letter && (!disguised || len(typed) < minDisguised) {
			return false
		}
	}
	return true
}
