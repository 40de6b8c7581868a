package forwardauth

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/signhub/signhub/internal/domain/session"
)

const headerPrefix = "X-Signhub-"

var (
	noStore     = []string{"no-store"}
	userHeaders = [...]string{
		"X-Signhub-User-Id",
		"X-Signhub-Login",
		"X-Signhub-Name",
		"X-Signhub-Account",
		"X-Signhub-Roles",
		"X-Signhub-Auth-Level",
	}
)

// setUserHeaders sets every header, even to nothing, so that a proxy overwrites whatever the browser sent.
func setUserHeaders(header http.Header, sign *session.Sign) {
	roles := make([]string, len(sign.Roles))
	for i, role := range sign.Roles {
		roles[i] = escape(role)
	}
	// This runs for every request behind a proxy, so the values share one allocation.
	values := [len(userHeaders)]string{
		sign.UserID,
		escape(sign.Login),
		escape(sign.Name),
		escape(sign.Account),
		strings.Join(roles, ","),
		strconv.Itoa(sign.Level),
	}
	for i, name := range userHeaders {
		header[name] = values[i : i+1 : i+1]
	}
}

// escape percent-encodes the text. It encodes a plus sign too, which some decoders would read as a space.
func escape(text string) string {
	return strings.ReplaceAll(url.PathEscape(text), "+", "%2B")
}

// imitatesOurHeaders spots names such as X_Signhub_Login. A proxy does not
// overwrite them, and CGI and PHP cannot tell them from the real ones.
func imitatesOurHeaders(header http.Header) bool {
	for name := range header {
		if len(name) <= len(headerPrefix) || !strings.ContainsAny(name, "_.") {
			continue
		}
		// Any character may stand where the prefix has a hyphen.
		withHyphens := name[:len("X")] + "-" + name[len("X-"):len("X-Signhub")] + "-"
		if strings.EqualFold(withHyphens, headerPrefix) {
			return true
		}
	}
	return false
}
