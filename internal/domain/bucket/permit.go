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

// encodedSeparator matches the percent-encoding of a character that escapes cares about, or of the percent sign.
var encodedSeparator = regexp.MustCompile(`(?i)%(2[05ef]|3b|5c|00)`)

// escapes reports whether some server or proxy might read the name as one outside the user's prefix,
// even after decoding it once more.
func escapes(name string) bool {
	if !utf8.ValidString(name) || strings.Contains(name, `\`) || strings.ContainsFunc(name, unicode.IsControl) {
		return true
	}
	for segment := range strings.SplitSeq(norm.NFKC.String(name), "/") {
		// Some servers drop what follows a semicolon, and so read "..;x" as "..".
		beforeParameters, _, _ := strings.Cut(segment, ";")
		if strings.Trim(beforeParameters, ". ") == "" {
			return true
		}
	}
	decoded := encodedSeparator.ReplaceAllStringFunc(name, func(escape string) string {
		plain, _ := url.PathUnescape(escape) // The pattern matches only valid escapes.
		return plain
	})
	return decoded != name && escapes(decoded)
}

func (b *Bucket) allows(appID, verb string) bool {
	switch verb {
	case "GET", "HEAD":
		return slices.Contains(b.Readers, appID)
	case "PUT", "DELETE":
		return slices.Contains(b.Writers, appID)
	}
	return false
}

// Permit judges and records one request. The caller must have checked that the Sign is live.
// An empty name stands for the application's only bucket.
func (s *Service) Permit(status session.Status, name, object, verb string) (Permit, error) {
	p := Permit{Verb: strings.ToUpper(strings.TrimSpace(verb))}
	if !slices.Contains([]string{"GET", "HEAD", "PUT", "DELETE"}, p.Verb) {
		return Permit{}, fault.New(fault.InvalidRequest, "Verb is %.20q; expected GET, HEAD, PUT or DELETE", verb)
	}
	if len(object) > maxKeyBytes || escapes(object) {
		return Permit{}, fault.New(fault.InvalidRequest, "ObjectName must be a relative path of up to %d bytes, "+
			"with no empty or dot segment, backslash or control character", maxKeyBytes)
	}
	sign := status.Sign
	err := s.DB.Update(func(tx *store.Tx) error {
		b, err := chooseBucket(tx, name, sign.AppID, p.Verb)
		if err != nil {
			return err
		}
		prefix := strings.NewReplacer(userPlaceholder, sign.UserID, appPlaceholder, sign.AppID).Replace(b.Prefix)
		p.Key = prefix + object
		if len(p.Key) > maxKeyBytes {
			return fault.New(fault.InvalidRequest, "ObjectName with its prefix is longer than %d bytes", maxKeyBytes)
		}
		secret, err := s.Key.Open(b.SealedSecret, b.Name)
		if err != nil {
			return err
		}
		p.Bucket = b
		p.SecretKey = string(secret)
		// A URL cannot be taken back, so it must not outlive the Sign.
		life := min(b.URLLife, status.ExpiresAt.Sub(s.Now()))
		p.Life = max(life.Truncate(time.Second), time.Second)
		s.Audit.Record(tx, audit.Entry{
			Event:   "storage.url",
			Actor:   sign.Actor,
			Subject: sign.Login,
			UserID:  sign.UserID,
			App:     sign.AppID,
			Detail:  p.Verb + " " + b.Name + " " + p.Key,
		})
		return nil
	})
	if err != nil {
		return Permit{}, err
	}
	return p, nil
}

// chooseBucket refuses a missing bucket as it does a forbidden one, so that an application learns no other's names.
func chooseBucket(tx *store.Tx, name, appID, verb string) (*Bucket, error) {
	var candidates []*Bucket
	for b := range buckets.Scan(tx, name, "") {
		named := name == "" || b.Name == name
		if named && (b.allows(appID, "GET") || b.allows(appID, "PUT")) {
			candidates = append(candidates, b)
		}
	}
	if len(candidates) > 1 {
		return nil, fault.New(fault.InvalidRequest, "%s has several buckets; name one in Bucket", appID)
	}
	if len(candidates) == 0 || !candidates[0].allows(appID, verb) {
		return nil, fault.New(fault.AccessDenied,
			"%s may not %s in that bucket; an administrator allows it with `signhub bucket set`", appID, verb)
	}
	return candidates[0], nil
}
