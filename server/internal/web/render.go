// Package web holds what all the hub's pages share: the stylesheet, script and logo, and the
// headers that every page is sent with.
//
// A page links /assets/signhub.css, /assets/signhub.js (deferred) and /assets/logo.svg. The
// assets hold no words, so they serve pages in any language.
package web

import (
	"bytes"
	"fmt"
	"html/template"
	"net/http"
	"strconv"
)

// There is no form-action: browsers apply it to the redirects that follow a form too, and a
// sign-in ends at an application on another origin.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; object-src 'none'; base-uri 'none'; frame-ancestors 'none'"

const openerPolicy = "Cross-Origin-Opener-Policy"

// KeepOpener has the next page stay in touch with a window of another site that opened it.
func KeepOpener(w http.ResponseWriter) { w.Header().Set(openerPolicy, "unsafe-none") }

// Render answers with the named template. Inline scripts and styles will not run in the page.
//
// If the template fails, the visitor gets a plain 500 with none of the page, and the error is
// returned for the caller to log. Either way the request has been answered.
func Render(w http.ResponseWriter, status int, templates *template.Template, name string, data any) error {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	if header.Get(openerPolicy) == "" {
		header.Set(openerPolicy, "same-origin")
	}
	header.Set("X-Frame-Options", "DENY")
	header.Set("X-Content-Type-Options", "nosniff")
	// With no-referrer, browsers would send "Origin: null" with the hub's own forms.
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")

	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, data); err != nil {
		http.Error(w, "The hub could not build this page. Its log has the cause.", http.StatusInternalServerError)
		return fmt.Errorf("render page %s: %w", name, err)
	}
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Length", strconv.Itoa(page.Len()))
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // It fails only when the visitor has gone.
	return nil
}
