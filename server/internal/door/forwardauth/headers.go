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
	userHeaders = [...]string{"X-Signhub-User-Id", "X-Signhub-Login", "X-Signhub-Name", "X-Signhub-Account", "X-Signhub-Roles", "X-Signhub-Auth-Level"}
)

// describe sets every header, even to nothing, so that a proxy overwrites whatever the browser sent.
func describe(header http.Header, sign *session.Sign) {
	roles := make([]string, len(sign.Roles))
	for i, role := range sign.Roles {
		roles[i] = url.PathEscape(role)
	}
	values := [len(userHeaders)]string{
		sign.UserID, encode(sign.Login), encode(sign.Name), encode(sign.Account), plusEncoded(strings.Join(roles, ",")), strconv.Itoa(sign.Level),
	}
	for i, name := range userHeaders {
		header[name] = values[i : i+1 : i+1]
	}
}

func encode(text string) string { return plusEncoded(url.PathEscape(text)) }

// plusEncoded serves the decoders that would read + as a space.
func plusEncoded(text string) string { return strings.ReplaceAll(text, "+", "%2B") }

// imitatesOurHeaders spots names such as X_Signhub_Login. A proxy does not
// overwrite them, and CGI and PHP cannot tell them from the real ones.
func imitatesOurHeaders(header http.Header) bool {
	for name := range header {
		if len(name) > len(headerPrefix) && strings.ContainsAny(name, "_.") &&
			strings.EqualFold(name[:1]+"-"+name[2:9]+"-", headerPrefix) {
			return true
		}
	}
	return false
}
