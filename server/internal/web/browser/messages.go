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
	header := r.Header.Get("Accept-Language")
	wanted, _, _ := language.ParseAcceptLanguage(header[:min(len(header), 200)]) // a bad header wants nothing
	_, index, confidence := matcher.Match(wanted...)
	if confidence == language.No {
		index = 0
	}
	return languages[index]
}

func load(folder, lang string) *Language {
	l := &Language{Lang: lang, messages: map[string]string{}}
	files, _ := fs.Glob(messageFiles, "messages/"+folder+"/*.toml") // the pattern is well formed
	for _, file := range files {
		text, err := messageFiles.ReadFile(file)
		if err == nil {
			err = toml.Unmarshal(text, &l.messages)
		}
		if err != nil {
			panic(fmt.Sprintf("%s: %v", file, err))
		}
	}
	return l
}
