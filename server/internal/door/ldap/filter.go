package ldap

import (
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/identity"
)

const (
	maxFilterDepth = 16
	maxFilterTerms = 500

	// Programs written for Active Directory use these two matching rules.
	inChainRule = "1.2.840.113556.1.4.1941"
	bitAndRule  = "1.2.840.113556.1.4.803"
)

// A truth is what a filter says of an entry. RFC 4511 gives it three values.
type truth int

const (
	undefined truth = iota
	isFalse
	isTrue
)

func truthOf(holds bool) truth {
	if holds {
		return isTrue
	}
	return isFalse
}

func (t truth) not() truth {
	if t == undefined {
		return undefined
	}
	return truthOf(t == isFalse)
}

// withinLimits reports whether a filter is well formed, and small enough to evaluate.
func withinLimits(filter *ber.Packet) bool {
	terms := 0
	var check func(term *ber.Packet, depth int) bool
	check = func(term *ber.Packet, depth int) bool {
		terms++
		if terms > maxFilterTerms || depth > maxFilterDepth || term.ClassType != ber.ClassContext {
			return false
		}
		switch term.Tag {
		case ldap.FilterAnd, ldap.FilterOr, ldap.FilterNot:
			for _, inner := range term.Children {
				if !check(inner, depth+1) {
					return false
				}
			}
		}
		return true
	}
	return check(filter, 1)
}

// evaluate applies a filter to an entry. The caller must have checked the filter with withinLimits.
func evaluate(filter *ber.Packet, e *entry) truth {
	switch filter.Tag {
	case ldap.FilterAnd:
		return evaluateSet(filter.Children, e, isFalse)
	case ldap.FilterOr:
		return evaluateSet(filter.Children, e, isTrue)
	case ldap.FilterNot:
		if len(filter.Children) != 1 {
			return undefined
		}
		return evaluate(filter.Children[0], e).not()
	case ldap.FilterPresent:
		return truthOf(len(e.values(text(filter))) > 0)
	case ldap.FilterExtensibleMatch:
		return evaluateExtensible(filter, e)
	}
	return evaluateComparison(filter, e)
}

// evaluateSet serves both "and", which one false term decides, and "or", which one true term decides.
func evaluateSet(terms []*ber.Packet, e *entry, decisive truth) truth {
	outcome := decisive.not()
	for _, term := range terms {
		switch evaluate(term, e) {
		case decisive:
			return decisive
		case undefined:
			outcome = undefined
		}
	}
	return outcome
}

func evaluateComparison(filter *ber.Packet, e *entry) truth {
	name := text(child(filter, 0))
	operand := child(filter, 1)
	var fits func(value string) bool
	switch filter.Tag {
	case ldap.FilterEqualityMatch, ldap.FilterApproxMatch:
		return truthOf(e.has(name, text(operand)))
	case ldap.FilterGreaterOrEqual:
		fits = func(value string) bool { return identity.Fold(value) >= identity.Fold(text(operand)) }
	case ldap.FilterLessOrEqual:
		fits = func(value string) bool { return identity.Fold(value) <= identity.Fold(text(operand)) }
	case ldap.FilterSubstrings:
		fits = func(value string) bool { return hasSubstrings(value, operand.Children) }
	default:
		return undefined
	}
	return truthOf(slices.ContainsFunc(e.values(name), fits))
}

func hasSubstrings(value string, substrings []*ber.Packet) bool {
	rest := foldKeepingSpaces(value)
	for _, substring := range substrings {
		wanted := foldKeepingSpaces(text(substring))
		var found bool
		switch substring.Tag {
		case ldap.FilterSubstringsInitial:
			rest, found = strings.CutPrefix(rest, wanted)
		case ldap.FilterSubstringsFinal:
			found = strings.HasSuffix(rest, wanted)
		default:
			_, rest, found = strings.Cut(rest, wanted)
		}
		if !found {
			return false
		}
	}
	return true
}

// foldKeepingSpaces folds the value between two bars, because identity.Fold trims spaces.
func foldKeepingSpaces(value string) string {
	folded := identity.Fold("|" + value + "|")
	return strings.TrimSuffix(strings.TrimPrefix(folded, "|"), "|")
}

func evaluateExtensible(filter *ber.Packet, e *entry) truth {
	parts := map[ber.Tag]string{}
	for _, part := range filter.Children {
		parts[part.Tag] = text(part)
	}
	switch parts[ldap.MatchingRuleAssertionMatchingRule] {
	case "", inChainRule:
		// No group holds another, so a chain has only one link.
		return truthOf(e.has(parts[ldap.MatchingRuleAssertionType], parts[ldap.MatchingRuleAssertionMatchValue]))
	case bitAndRule:
		// Programs use this rule to test for a disabled account, and the directory shows none.
		return isFalse
	}
	return undefined
}

// requiredNames returns names of which every matching entry must have one, so that an
// index can find those entries. It returns nil if the filter sets no such bound.
func requiredNames(filter *ber.Packet) []string {
	switch filter.Tag {
	case ldap.FilterEqualityMatch:
		switch strings.ToLower(text(child(filter, 0))) {
		case "uid", "samaccountname", "userprincipalname":
			return []string{text(child(filter, 1))}
		}
	case ldap.FilterAnd:
		for _, term := range filter.Children {
			if names := requiredNames(term); names != nil {
				return names
			}
		}
	case ldap.FilterOr:
		var all []string
		for _, term := range filter.Children {
			names := requiredNames(term)
			if names == nil {
				return nil
			}
			all = append(all, names...)
		}
		return all
	}
	return nil
}
