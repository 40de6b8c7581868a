package ldap

import (
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
)

const maxFilterDepth, maxFilterTerms = 16, 500

// checkFilter counts a filter's terms, and gives too many for one that is too deep.
func checkFilter(f *ber.Packet, depth int) (terms int) {
	if depth > maxFilterDepth || f.ClassType != ber.ClassContext {
		return maxFilterTerms + 1
	}
	if f.Tag <= ldap.FilterNot {
		for _, inner := range f.Children {
			terms += checkFilter(inner, depth+1)
		}
	}
	return terms + 1
}

// matches has three values. Nil is undefined, which stays so under a not.
func matches(f *ber.Packet, e *entry) *bool {
	switch name, value := text(child(f, 0)), text(child(f, 1)); f.Tag {
	case ldap.FilterAnd, ldap.FilterOr:
		decisive := f.Tag == ldap.FilterOr
		outcome := new(!decisive)
		for _, inner := range f.Children {
			if got := matches(inner, e); got == nil {
				outcome = nil
			} else if *got == decisive {
				return got
			}
		}
		return outcome
	case ldap.FilterNot:
		if got := matches(child(f, 0), e); got != nil && len(f.Children) == 1 {
			return new(!*got)
		}
	case ldap.FilterPresent:
		return new(len(e.values(text(f))) > 0)
	case ldap.FilterEqualityMatch, ldap.FilterApproxMatch:
		return new(e.has(name, value))
	case ldap.FilterGreaterOrEqual, ldap.FilterLessOrEqual:
		return new(slices.ContainsFunc(e.values(name), func(own string) bool {
			order := strings.Compare(identity.Fold(own), identity.Fold(value))
			return order == 0 || order > 0 == (f.Tag == ldap.FilterGreaterOrEqual)
		}))
	case ldap.FilterSubstrings:
		return new(slices.ContainsFunc(e.values(name), func(own string) bool { return hasParts(identity.Fold("|"+own+"|"), child(f, 1).Children) }))
	case ldap.FilterExtensibleMatch:
		return extensible(f, e)
	}
	return nil
}

func (e *entry) has(name, value string) bool {
	fold := identity.Fold
	if slices.Contains([]string{"member", "memberof", "distinguishedname"}, strings.ToLower(name)) {
		fold = ldapconn.FoldDN
	}
	want := fold(value)
	return slices.ContainsFunc(e.values(name), func(own string) bool { return fold(own) == want })
}

// hasParts takes a value between bars, which keep Fold from trimming spaces.
func hasParts(value string, parts []*ber.Packet) bool {
	rest := value[1 : len(value)-1]
	for _, p := range parts {
		var found bool
		part := identity.Fold("|" + text(p) + "|")
		switch part = strings.TrimSuffix(strings.TrimPrefix(part, "|"), "|"); p.Tag {
		case ldap.FilterSubstringsInitial:
			rest, found = strings.CutPrefix(rest, part)
		case ldap.FilterSubstringsFinal:
			found = strings.HasSuffix(rest, part)
		default:
			_, rest, found = strings.Cut(rest, part)
		}
		if !found {
			return false
		}
	}
	return true
}

// extensible knows the two rules that programs for Active Directory use. Nothing is nested here, and nobody is disabled.
func extensible(f *ber.Packet, e *entry) *bool {
	parts := map[ber.Tag]string{}
	for _, p := range f.Children {
		parts[p.Tag] = text(p)
	}
	switch parts[ldap.MatchingRuleAssertionMatchingRule] {
	case "", "1.2.840.113556.1.4.1941":
		return new(e.has(parts[ldap.MatchingRuleAssertionType], parts[ldap.MatchingRuleAssertionMatchValue]))
	case "1.2.840.113556.1.4.803":
		return new(false)
	}
	return nil
}

// namesIn returns names of which every match must have one, or nil if the filter has no such bound.
func namesIn(f *ber.Packet) (names []string) {
	switch f.Tag {
	case ldap.FilterEqualityMatch:
		if slices.Contains([]string{"uid", "samaccountname", "userprincipalname"}, strings.ToLower(text(child(f, 0)))) {
			return []string{text(child(f, 1))}
		}
	case ldap.FilterAnd, ldap.FilterOr:
		for _, inner := range f.Children {
			own := namesIn(inner)
			if (own == nil) == (f.Tag == ldap.FilterOr) {
				return own
			}
			names = append(names, own...)
		}
	}
	return names
}
