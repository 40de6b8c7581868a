package bucket

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/store"
)

const maxKeyBytes = 1024

// A Permit is what a door needs to presign one URL.
type Permit struct {
	*Bucket
	SecretKey, Verb, Key string
	Life                 time.Duration
}

// escapes is true of a name that some server or proxy might read as another's, even after decoding it once more.
func escapes(name string) bool {
	if !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return r == '\\' || unicode.IsControl(r) }) {
		return true
	}
	for segment := range strings.SplitSeq(norm.NFKC.String(name), "/") {
		if before, _, _ := strings.Cut(segment, ";"); strings.Trim(before, ". ") == "" {
			return true
		}
	}
	decoded := encodedSeparator.ReplaceAllStringFunc(name, func(escape string) string {
		plain, _ := url.PathUnescape(escape) // the pattern admits only good ones
		return plain
	})
	return decoded != name && escapes(decoded)
}

var encodedSeparator = regexp.MustCompile(`(?i)%(2[05ef]|3b|5c|00)`)

func (b *Bucket) allows(appID, verb string) bool {
	return slices.Contains(map[string][]string{"GET": b.Readers, "HEAD": b.Readers, "PUT": b.Writers, "DELETE": b.Writers}[verb], appID)
}

// Permit judges and records one request, for a live Sign. An empty name is the application's only bucket.
func (k *Service) Permit(status session.Status, name, object, verb string) (p Permit, err error) {
	sign := status.Sign
	if p.Verb = strings.ToUpper(strings.TrimSpace(verb)); !slices.Contains([]string{"GET", "HEAD", "PUT", "DELETE"}, p.Verb) {
		return p, fault.New(fault.InvalidRequest, "Verb is %.20q; expected GET, HEAD, PUT or DELETE", verb)
	}
	if len(object) > maxKeyBytes || escapes(object) {
		return p, fault.New(fault.InvalidRequest, "ObjectName must be a relative path of up to %d bytes, with no empty or dot segment, backslash or control character", maxKeyBytes)
	}
	err = k.DB.Update(func(tx *store.Tx) error {
		own := slices.DeleteFunc(slices.Collect(buckets.Scan(tx, name, "")), func(b *Bucket) bool {
			return name != "" && b.Name != name || !b.allows(sign.AppID, "GET") && !b.allows(sign.AppID, "PUT")
		})
		if len(own) > 1 {
			return fault.New(fault.InvalidRequest, "%s has several buckets; name one in Bucket", sign.AppID)
		}
		if len(own) == 0 || !own[0].allows(sign.AppID, p.Verb) {
			return fault.New(fault.AccessDenied, "%s may not %s in that bucket; an administrator allows it with `signhub bucket set`", sign.AppID, p.Verb)
		}
		p.Bucket, p.Life = own[0], max(min(own[0].URLLife, status.ExpiresAt.Sub(k.Now())).Truncate(time.Second), time.Second)
		if p.Key = strings.NewReplacer(userMark, sign.UserID, appMark, sign.AppID).Replace(p.Prefix) + object; len(p.Key) > maxKeyBytes {
			return fault.New(fault.InvalidRequest, "ObjectName with its prefix is longer than %d bytes", maxKeyBytes)
		}
		k.Audit.Record(tx, audit.Entry{Event: "storage.url", Actor: sign.Actor, Subject: sign.Login, UserID: sign.UserID, App: sign.AppID, Detail: p.Verb + " " + p.Name + " " + p.Key})
		secret, err := k.Key.Open(p.SealedSecret, p.Name)
		p.SecretKey = string(secret)
		return err
	})
	return p, err
}
