package main

import (
	"context"
	"errors"
	"fmt"
	"html/template"
	"io"
	"log"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/signhub/signhub/client"
)

const maxNote = 4096

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Notes</title>
<style>:root { color-scheme: light dark; font: 1rem/1.5 system-ui }
body { max-width: 36rem; margin: 2rem auto; padding: 0 1rem }
form { display: flex; gap: .5rem } input { flex: 1 } input, button { padding: .4rem; font: inherit }</style>
<script src="/_signhub/heartbeat.js"></script>
<h1>Notes</h1>
<form method="post" action="/"><input name="text" aria-label="A new note" required autofocus><button>Add</button></form>
<ul>{{range .Notes}}<li>{{.}}</li>{{end}}</ul>
<p>Signed in as {{.User.Name}}. <a href="/_signhub/logout">Sign out</a></p>`))

func serve(hubURL, notesURL, folder string) error {
	hub, err := client.New(client.Config{HubURL: hubURL, AppID: appID, Secret: os.Getenv("SIGNHUB_APP_SECRET")})
	if err != nil {
		return err
	}
	protect, err := hub.Middleware(context.Background(), client.MiddlewareOptions{BaseURL: notesURL})
	if err != nil {
		return err
	}
	book, err := openNotebook(folder)
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	mux.Handle("/", protect(new(http.CrossOriginProtection).Handler(http.HandlerFunc(book.servePage))))
	mux.HandleFunc("/api/notes", func(w http.ResponseWriter, r *http.Request) { book.serveAPI(w, r, hub) })
	base, _ := url.Parse(notesURL) // Middleware has parsed it
	server := &http.Server{
		Addr:              "127.0.0.1:" + base.Port(),
		Handler:           http.MaxBytesHandler(mux, maxNote),
		ReadHeaderTimeout: 10 * time.Second,
	}
	return server.ListenAndServe()
}

func (n *notebook) servePage(w http.ResponseWriter, r *http.Request) {
	user, _ := client.UserFrom(r.Context())
	notes, err := n.update(user.ID, r.PostFormValue("text"))
	switch {
	case err != nil:
		fail(w, err)
	case r.Method == http.MethodPost && r.PostFormValue("text") == "":
		http.Error(w, "A note is up to 4 KiB.", http.StatusBadRequest)
	case r.Method == http.MethodPost:
		http.Redirect(w, r, "/", http.StatusSeeOther)
	default:
		_ = page.Execute(w, map[string]any{"User": user, "Notes": notes}) // fails only if the reader has gone
	}
}

func (n *notebook) serveAPI(w http.ResponseWriter, r *http.Request, hub *client.Client) {
	sign := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	user, err := hub.Validate(r.Context(), sign, client.Origin{})
	if _, ended := errors.AsType[client.Reason](err); ended {
		http.Error(w, err.Error(), http.StatusUnauthorized)
		return
	}
	if err != nil {
		fail(w, err)
		return
	}
	text, err := io.ReadAll(r.Body)
	if err != nil {
		fail(w, err)
		return
	}
	notes, err := n.update(user.ID, string(text))
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, note := range notes {
		_, _ = fmt.Fprintln(w, note) //nolint:gosec // plain text
	}
}

func fail(w http.ResponseWriter, err error) {
	log.Print(err)
	http.Error(w, "That did not work. The service's log has the cause.", http.StatusServiceUnavailable)
}
