package browser

import (
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/server/internal/web"
)

//go:embed templates
var layoutFiles embed.FS

var layout = Templates(layoutFiles)

// Templates parses a door's templates/*.html on top of the shared layout.
func Templates(files fs.FS) *template.Template {
	shared := template.Must(template.ParseFS(layoutFiles, "templates/*.html"))
	return template.Must(shared.ParseFS(files, "templates/*.html"))
}

// A Page is one answer to a person.
type Page struct {
	Templates *template.Template
	// Name is that of the template that makes the whole page.
	Name string
	// Title is a message key.
	Title string
	// Status is 200 if zero.
	Status int
	// Visitor, if set, has the page keep their session alive while it is open.
	Visitor *Visitor
	Data    any
}

// A view is what a template is given.
type view struct {
	Page
	*Language
	PollSeconds int
	AdminURL    string
}

// Show answers with a page in the visitor's language.
func (s Site) Show(w http.ResponseWriter, r *http.Request, page Page) {
	data := view{
		Page:        page,
		Language:    languageOf(r),
		PollSeconds: s.cfg.Policy.Current().Clocks.PollSeconds(),
		AdminURL:    s.cfg.AdminURL,
	}
	s.keepOpener(w, r, page)
	w.Header().Set("Content-Language", data.Lang)
	w.Header().Set("Vary", "Accept-Language")
	if err := web.Render(w, max(page.Status, http.StatusOK), page.Templates, page.Name, data); err != nil {
		s.Logger.ErrorContext(r.Context(), "a page failed", "error", err)
	}
}

// Redirect sends the browser on. Nothing may keep the address, which can hold a ticket.
func (s Site) Redirect(w http.ResponseWriter, r *http.Request, to string) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	status := http.StatusSeeOther
	if r.Method == http.MethodGet {
		status = http.StatusFound
	}
	http.Redirect(w, r, to, status)
}

// ShowMessage answers with the messages KEY_title and KEY_text. The arguments go into the text.
func (s Site) ShowMessage(
	w http.ResponseWriter, r *http.Request, status int, visitor *Visitor, key string, args ...any,
) {
	s.auditMessage(r, status, visitor, key, args)
	text, err := languageOf(r).T(key+"_text", args...)
	if err != nil {
		s.Logger.ErrorContext(r.Context(), "a page failed", "error", err)
	}
	s.Show(w, r, Page{
		Templates: layout,
		Name:      "message",
		Title:     key + "_title",
		Status:    status,
		Visitor:   visitor,
		Data:      text,
	})
}

// Fail answers for an error that is not the visitor's doing, and logs it.
func (s Site) Fail(w http.ResponseWriter, r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.Logger.ErrorContext(r.Context(), "a request failed", "path", r.URL.Path, "error", err)
	}
	s.Refused(r, nil, "", err)
	status := http.StatusInternalServerError
	if fault.Is(err, fault.Unavailable) {
		status = http.StatusServiceUnavailable
	}
	s.ShowMessage(w, r, status, nil, "unavailable")
}

// Relay has the browser post a form to another site.
func (s Site) Relay(w http.ResponseWriter, r *http.Request, to string, fields url.Values) {
	form := map[string]any{"URL": to, "Fields": fields}
	s.Show(w, r, Page{Templates: layout, Name: relayPage, Title: "sign_in", Data: form})
}
