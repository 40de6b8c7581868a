package policy

import "github.com/signhub/signhub/internal/domain/setting"

// These are the values of http.hsts.
const (
	HSTSSubdomains = "subdomains"
	HSTSHost       = "host"
	HSTSOff        = "off"
)

// HTTP says what the hub's headers ask of browsers.
type HTTP struct {
	HSTS string
	// IsolateSignIn cuts an application's popup off from its opener when the popup shows a sign-in page.
	IsolateSignIn bool
}

func (h *HTTP) keys() []key {
	return []key{
		{
			Field:       setting.Choice("http.hsts", &h.HSTS, HSTSSubdomains, HSTSHost, HSTSOff),
			defaultText: HSTSSubdomains,
			description: "Where browsers are told to use only HTTPS for a year: " +
				"subdomains (the hub's host and every name under it), host, or off.",
			weak:     h.HSTS != HSTSSubdomains,
			weakness: "a browser may be led to plain HTTP at or under the hub's name; mend it once all those have HTTPS",
		},
		{
			Field:       setting.Bool("http.isolate_sign_in", &h.IsolateSignIn),
			defaultText: "false",
			description: "Cut an application's sign-in pages off from the window that opened them, as other pages are. " +
				"An application that signs in through a popup then fails.",
		},
	}
}
