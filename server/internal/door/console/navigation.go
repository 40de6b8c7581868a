package console

import (
	"strings"
)

type link struct{ Text, URL string }

var navigation = []link{
	{"Overview", "/console"},
	{"Users", "/console/users"},
	{"Groups", "/console/groups"},
	{"Import", "/console/import"},
	{"Applications", "/console/apps"},
	{"Device keys", "/console/devices"},
	{"Sessions", "/console/sessions"},
	{"Locks", "/console/locks"},
	{"Directories", "/console/directories"},
	{"Sync", "/console/sync"},
	{"Storage", "/console/storage"},
	{"Policy", "/console/policy"},
	{"Admin tokens", "/console/tokens"},
	{"Keys", "/console/keys"},
	{"Audit", "/console/audit"},
}

// Navigation returns the links of the side bar. The template calls it.
func (*page) Navigation() []link { return navigation }

// Current reports whether this page is, or is under, one of the side bar's links. The template calls it.
func (p *page) Current(l link) bool {
	if p.r.URL.Path == l.URL {
		return true
	}
	// Every page is under the overview's path.
	return l.URL != "/console" && strings.HasPrefix(p.r.URL.Path, l.URL+"/")
}
