package agents

import (
	"slices"
	"testing"
)

// scenes are what people do in a browser. Every agent plays all of them, in Chromium, against the real hub.
var scenes = []struct {
	name string
	play func(*testing.T, *stage)
}{
	{"a frozen tab gets a new Sign in place", frozenTabGoesOn},
	{"a sleeping laptop wakes to a cover, and keeps its text", sleepingLaptopKeepsItsText},
	{"an outage longer than the cache timeout ends nothing", outageEndsNothing},
	{"a second sign-in keeps the first tab", secondSignInKeepsTheSession},
	{"a change of network follows the policy", networkChangeFollowsThePolicy},
	{"an idle ending is warned of", idleEndingIsWarnedOf},
	{"another user never sees the covered page", anotherUserNeverSeesThePage},
	{"a page from a POST is covered, and not sent again", postedPageIsCovered},

	{"a page with no script is saved long after the cache timeout", plainPageIsSavedLate},
	{"a form sent after the session ended is sent again, with its file", lateFormIsSentAgain},
	{"a form sent while the hub is down is sent again", formOutwaitsAnOutage},
	{"a kept form is not sent for another user", keptFormIsNotAnothers},
	{"another site's form is never sent again", foreignFormIsNotSentAgain},

	{"Back and reload after signing in", backAfterSignIn},
	{"a bookmark of the sign-in page", bookmarkedSignInPage},
	{"a dozen tabs at once", dozenTabs},
	{"what people and containers do to URLs", oddURLs},
	{"a frame sends the top window to sign in and out", framesSendTheTopWindow},
	{"a frame that refreshes itself does not drop a kept form", frameDoesNotDropAKeptForm},
	{"frames with typed text are covered", framesWithTextAreCovered},

	{"the application's session ends with its user's", applicationSessionEnds},
	{"closing the page ends the session", closingThePageEndsTheSession},
	{"a hub that hangs holds up no page", hangingHubHoldsUpNoPage},
	{"many people's polls go together", pollsGoTogether},
}

func TestScenesInChromium(t *testing.T) {
	t.Parallel()
	for _, stack := range slices.Concat([]stack{middleware, aspnet}, containers) {
		t.Run(stack.name, func(t *testing.T) {
			t.Parallel()
			s := startStage(t, stack)
			for _, scene := range scenes {
				t.Run(scene.name, func(t *testing.T) { s.play(t, scene.play) })
			}
		})
	}
}
