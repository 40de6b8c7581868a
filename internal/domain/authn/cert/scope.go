package cert

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"
)

// A scope has the encoded names of the distribution point that a list is for. An empty one
// covers all of the CA's users' certificates.
type scope []string

// An issuingPoint is the extension of RFC 5280, section 5.2.5.
type issuingPoint struct {
	Name           asn1.RawValue `asn1:"optional,explicit,tag:0"`
	OnlyUsers      bool          `asn1:"optional,tag:1"`
	OnlyCAs        bool          `asn1:"optional,tag:2"`
	OnlyReasons    asn1.RawValue `asn1:"optional,tag:3"`
	Indirect       bool          `asn1:"optional,tag:4"`
	OnlyAttributes bool          `asn1:"optional,tag:5"`
	// Rest catches what the fields above do not, which encoding/asn1 would otherwise pass over.
	Rest asn1.RawValue `asn1:"optional"`
}

// A distributionPoint is where a certificate says that its revocation would be published.
type distributionPoint struct {
	Name    asn1.RawValue `asn1:"optional,explicit,tag:0"`
	Reasons asn1.RawValue `asn1:"optional,tag:1"`
	Issuer  asn1.RawValue `asn1:"optional,tag:2"`
}

var errUnreadableScope = errors.New("its issuing distribution point cannot be read")

func scopeOf(list *x509.RevocationList) (scope, error) {
	extension := findExtension(list.Extensions, oidIssuingPoint)
	if extension == nil {
		return nil, nil
	}
	var point issuingPoint
	rest, err := asn1.Unmarshal(extension.Value, &point)
	switch {
	case err != nil || len(rest) > 0 || point.Rest.FullBytes != nil:
		return nil, errUnreadableScope
	case point.OnlyCAs || point.OnlyAttributes:
		return nil, errors.New("its scope leaves out users' certificates; give the list that covers them")
	case point.OnlyReasons.FullBytes != nil:
		return nil, errors.New("its scope is only some reasons for revocation; give the full list")
	case point.Indirect:
		return nil, errIndirect
	case point.Name.FullBytes == nil:
		return nil, nil
	}
	names := namesOf(point.Name)
	if len(names) == 0 {
		return nil, errUnreadableScope
	}
	slices.Sort(names)
	return names, nil
}

// namesOf returns nothing for a DistributionPointName that is absent or malformed.
// The RFC has a list and its certificates encode a name alike, so the bytes can be compared.
func namesOf(tagged asn1.RawValue) (names []string) {
	const fullName = 0
	var choice asn1.RawValue
	if _, err := asn1.Unmarshal(tagged.Bytes, &choice); err != nil {
		return nil
	}
	if choice.Tag != fullName {
		return []string{string(choice.FullBytes)}
	}
	for rest := choice.Bytes; len(rest) > 0; {
		var name asn1.RawValue
		var err error
		if rest, err = asn1.Unmarshal(rest, &name); err != nil {
			return nil
		}
		names = append(names, string(name.FullBytes))
	}
	return names
}

// covers reports whether the certificate would be on the list if it had been revoked.
func (s scope) covers(cert *x509.Certificate) bool {
	if len(s) == 0 {
		return true
	}
	return slices.ContainsFunc(pointNamesOf(cert), func(name string) bool { return slices.Contains(s, name) })
}

// pointNamesOf leaves out a point that is for some reasons only, or whose lists another CA signs.
func pointNamesOf(cert *x509.Certificate) []string {
	const directoryName = 4
	// Every certificate also has a point that is named as its issuer is.
	issuer, _ := asn1.Marshal(asn1.RawValue{ // A RawValue is always written.
		Class: asn1.ClassContextSpecific, Tag: directoryName, IsCompound: true, Bytes: cert.RawIssuer,
	})
	names := []string{string(issuer)}
	extension := findExtension(cert.Extensions, oidDistributionPoints)
	if extension == nil {
		return names
	}
	var points []distributionPoint
	if _, err := asn1.Unmarshal(extension.Value, &points); err != nil {
		return names
	}
	for _, point := range points {
		if point.Reasons.FullBytes == nil && point.Issuer.FullBytes == nil {
			names = append(names, namesOf(point.Name)...)
		}
	}
	return names
}
