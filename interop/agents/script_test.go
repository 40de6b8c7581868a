package agents

import (
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/browsertest"
)

// The script is the same in every agent, so what only it does is played against one.
func TestTheScriptInAwkwardPagesInChromium(t *testing.T) {
	t.Parallel()
	s := startStage(t, middleware)
	for name, play := range map[string]func(*testing.T, *stage){
		"old pages' globals":                   oldGlobalsBreakNothing,
		"the page's own dialogs and styles":    coverHidesDialogsAndStyles,
		"a page that refuses to be left":       pageThatStaysIsUncoveredForItsOwner,
		"dictation, and a warning in a dialog": dictationIsActivity,
	} {
		t.Run(name, func(t *testing.T) { s.play(t, play) })
	}
}

func oldGlobalsBreakNothing(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	tab.Eval(`length = 7, parent = document.body, open = () => { throw "the page's own" }`)
	s.awaitPolls(t, 3)
	s.expire(t)
	tab.Await(isCovered)
	tab.ClickToOpen(signInNow).SignIn("wei", password)
	requireTextIsKept(t, tab)
}

func coverHidesDialogsAndStyles(t *testing.T, s *stage) {
	const (
		addDialog = `document.body.appendChild(Object.assign(document.createElement("dialog"), {textContent: "a secret"})).showModal()`
		shown     = `[...document.body.querySelectorAll("*")].filter(e => !e.closest("#signhub-cover") && e.checkVisibility({visibilityProperty: true})).length`
	)
	tab := s.startTyping(t, "form")
	tab.Eval(`document.querySelector("pre").style.visibility = "visible", ` + addDialog)
	before := tab.Eval(shown)
	s.expire(t)
	tab.Await(isCovered)
	tab.Eval(addDialog)
	require.Equal(t, "0", tab.Eval(shown))
	signInAside(t, tab, "wei")
	requireTextIsKept(t, tab)
	require.Equal(t, before, tab.Eval(shown+" - 1"))
}

func pageThatStaysIsUncoveredForItsOwner(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	// To the script, this is the same as the answer "Stay" to a beforeunload handler's question.
	tab.Eval(`navigation.addEventListener("navigate", event => { event.preventDefault(); window.stayed = true })`)
	s.expire(t)
	signInAside(t, tab, "li")
	tab.Await("window.stayed && " + isCovered)
	s.hub.Run("session", "end", "--user", "li")
	signInAside(t, tab, "wei")
	requireTextIsKept(t, tab)
}

func dictationIsActivity(t *testing.T, s *stage) {
	tab := s.startTyping(t, "form")
	tab.Eval(`document.body.appendChild(document.createElement("dialog")).append(document.forms[0]), document.querySelector("dialog").showModal()`)
	s.setPolicy(t, "session.idle_timeout", "10s")
	tab.Await(`document.querySelector("dialog #signhub-warning")`)
	tab.Do(browsertest.Call(cdp.Command[map[string]string, struct{}]{Method: "Input.insertText"}, map[string]string{"text": "spoken"}))
	tab.Await(`!document.querySelector("#signhub-warning")`)
	require.Equal(t, "null", tab.Eval(isCovered))
}
