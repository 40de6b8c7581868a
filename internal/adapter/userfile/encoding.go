package userfile

import (
	"bytes"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/signhub/signhub/internal/sys/textfile"
)

func decode(data []byte, label string) (text []byte, encoding string, err error) {
	if textfile.IsWide(data) {
		text, err = textfile.Decode(data)
		if err != nil {
			return nil, "", refuse("%v", err)
		}
		return text, "utf-16", nil
	}
	encoding, known := textfile.Named(label)
	switch {
	// Text in a code page is next to never valid UTF-8, so a wrong --encoding cannot garble this.
	case utf8.Valid(data) && (label == "" || known):
		return data, textfile.UTF8, nil
	case label != "" && !known:
		return nil, "", refuse("the encoding %.40q is unknown; try utf-8, gbk, windows-1251 or windows-1252", label)
	case label == "":
		encoding = guess(data)
		if encoding == "" {
			const remedy = "name it with --encoding, such as gbk or windows-1251"
			line := firstBadLine(data, textfile.UTF8)
			return nil, "", refuse("line %d is not UTF-8, and the encoding cannot be told for sure; %s", line, remedy)
		}
	}
	text, valid := textfile.Convert(data, encoding)
	if !valid {
		return nil, "", refuse("line %d is not valid %s; check --encoding", firstBadLine(data, encoding), encoding)
	}
	return text, encoding, nil
}

func firstBadLine(data []byte, encoding string) int {
	return 1 + slices.IndexFunc(bytes.Split(data, []byte("\n")), func(line []byte) bool {
		_, valid := textfile.Convert(line, encoding)
		return !valid
	})
}

// guess names an encoding only if the text looks like that one's and not like the other's.
func guess(data []byte) string {
	for line := range bytes.Lines(data) {
		if utf8.Valid(line) && !textfile.IsASCII(line) {
			return "" // The file mixes UTF-8 with something else.
		}
	}
	switch chinese, russian := looksChinese(data), looksRussian(data); {
	case chinese && !russian:
		return "gbk"
	case russian && !chinese:
		return "windows-1251"
	}
	return ""
}

// looksChinese wants nearly all of it in the everyday rows of GB 2312, and some in those past Korean's.
func looksChinese(data []byte) bool {
	everyday, pastHangul, other := 0, 0, 0
	for i := 0; i < len(data)-1; i++ {
		if data[i] < 0x80 {
			continue
		}
		switch lead := data[i]; {
		case lead >= 0xB0 && lead <= 0xD7 && data[i+1] >= 0xA1:
			everyday++
			if lead > 0xC8 {
				pastHangul++
			}
		case lead > 0xA3 || lead < 0xA1 || data[i+1] < 0xA1: // not punctuation
			other++
		}
		i++
	}
	_, valid := textfile.Convert(data, "gbk")
	return valid && everyday >= 6 && 6*pastHangul >= everyday && 6*other <= everyday
}

var (
	foreignWord = regexp.MustCompile(`[\pL\x{80}-\x{9F}]*[^\x00-\x7F«»№–—\x{A0}][\pL]*`)
	russianWord = regexp.MustCompile(`^([А-ЯЁ]?[а-яё]+|[А-ЯЁ]+)$`)
	russianName = regexp.MustCompile(`^[А-ЯЁ][а-яё]{2,}$`)
)

// looksRussian wants whole Cyrillic words in ordinary case, some of them names.
func looksRussian(data []byte) bool {
	text, valid := textfile.Convert(data[:min(len(data), 1<<20)], "windows-1251")
	names := 0
	for _, word := range foreignWord.FindAll(text, -1) {
		if !russianWord.Match(word) {
			return false
		}
		if russianName.Match(word) {
			names++
		}
	}
	return valid && names >= 3
}
