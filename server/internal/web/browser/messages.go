package browser

import (
	"embed"
	"fmt"
	"io/fs"
	"net/http"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/language"
)

// Each language has a folder of TOML files, one for each group of pages.
//
//go:embed messages
var messageFiles embed.FS

// The two lists are in the same order, and the first language is the default.
var (
	languages = []*Language{load("en", "en"), load("zh", "zh-Hans"), load("ru", "ru")}
	matcher   = language.NewMatcher([]language.Tag{language.English, language.Chinese, language.Russian})
)

// A Language is the pages' words in one language.
type Language struct {
	// Lang is for the lang attribute.
	Lang     string
	messages map[string]string
}

// T returns a message with the arguments filled in. An unknown key fails the page.
func (l *Language) T(key string, args ...any) (string, error) {
	message, ok := l.messages[key]
	if !ok {
		return "", fmt.Errorf("no message %q in %s", key, l.Lang)
	}
	if len(args) > 0 {
		message = fmt.Sprintf(message, args...)
	}
	return message, nil
}

func languageOf(r *http.Request) *Language {
	const maxHeaderBytes = 200
	header := r.Header.Get("Accept-Language")
	header = header[:min(len(header), maxHeaderBytes)]
	wanted, _, _ := language.ParseAcceptLanguage(header) // A malformed header asks for no language.
	_, index, confidence := matcher.Match(wanted...)
	if confidence == language.No {
		return languages[0]
	}
	return languages[index]
}

// load panics on a malformed file. The files are embedded, so any test of this package would show that.
func load(folder, lang string) *Language {
	l := &Language{Lang: lang, messages: map[string]string{}}
	files, _ := fs.Glob(messageFiles, "messages/"+folder+"/*.toml") // The pattern is well formed.
	for _, file := range files {
		if err := l.read(file); err != nil {
			panic(fmt.Sprintf("%s: %v", file, err))
		}
	}
	return l
}

func (l *Language) read(file string) error {
	text, err := messageFiles.ReadFile(file)
	if err != nil {
		return err
	}
	return toml.Unmarshal(text, &l.messages)
}
