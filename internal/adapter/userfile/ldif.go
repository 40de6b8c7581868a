package userfile

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

// A record is one entry, with its attributes by their names in lower case.
type record struct {
	line       int
	attributes map[string][]string
}

// first returns the first value that is not empty, of the first of these attributes to have one.
func (r record) first(names ...string) string {
	for _, name := range names {
		if value := cmp.Or(r.attributes[name]...); value != "" {
			return value
		}
	}
	return ""
}

func (r record) is(classes ...string) bool {
	return slices.ContainsFunc(r.attributes["objectclass"], func(class string) bool {
		return slices.Contains(classes, strings.ToLower(strings.TrimSpace(class)))
	})
}

// searchNotes name the lines that ldapsearch adds between entries.
var searchNotes = []string{"version", "search", "result", "ref", "control", "pagedresults"}

// splitLine reads NAME: VALUE or NAME:: BASE64. It refuses NAME:< URL, which would have the hub fetch something.
func splitLine(line string) (name, value string, ok bool) {
	name, value, found := strings.Cut(line, ":")
	name = strings.ToLower(name)
	if !found || strings.HasPrefix(value, "<") {
		return name, "", false
	}
	if encoded, isBase64 := strings.CutPrefix(value, ":"); isBase64 {
		decoded, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
		return name, string(decoded), err == nil
	}
	return name, strings.TrimLeft(value, " "), true
}

func parseLDIF(text string, p *problems) (records []record) {
	lines := strings.Split(text, "\n")
	var open *record
	for i := 0; i < len(lines); i++ {
		number := i + 1
		parts := []string{lines[i]}
		if strings.TrimSpace(lines[i]) == "" {
			open = nil
			continue
		}
		for i+1 < len(lines) && strings.HasPrefix(lines[i+1], " ") && strings.TrimSpace(lines[i+1]) != "" {
			i++
			parts = append(parts, lines[i][1:])
		}
		name, value, ok := splitLine(strings.Join(parts, ""))
		switch {
		case strings.HasPrefix(name, "#"):
		case !ok:
			p.add(number, "expected NAME: VALUE, or NAME:: BASE64")
		case name == "dn":
			records = append(records, record{number, map[string][]string{name: {value}}})
			open = &records[len(records)-1]
		case name == "changetype" && strings.TrimSpace(value) != "add":
			p.add(number, "only whole entries can be imported, not changes")
		case open != nil:
			open.attributes[name] = append(open.attributes[name], value)
		case name == "result" && !strings.HasPrefix(value, "0"):
			p.add(number, "the search that made this file failed: %.80s", value)
		case !slices.Contains(searchNotes, name):
			p.add(number, "this line belongs to no entry; each begins with dn, and holds no empty line")
		}
	}
	return records
}

func readLDIF(text string, p *problems) (rows []identity.ImportRow) {
	records := parseLDIF(text, p)
	groupsOf := map[string][]string{} // by a member's DN or uid
	for _, r := range records {
		for _, dn := range slices.Concat(r.attributes["member"], r.attributes["uniquemember"]) {
			groupsOf[ldapconn.FoldDN(dn)] = append(groupsOf[ldapconn.FoldDN(dn)], r.first("cn"))
		}
		for _, uid := range r.attributes["memberuid"] {
			groupsOf[strings.TrimSpace(uid)] = append(groupsOf[strings.TrimSpace(uid)], r.first("cn"))
		}
	}
	for _, r := range records {
		login := strings.TrimSpace(r.first("samaccountname", "uid"))
		if r.is("group", "computer") || login == "" && !r.is("inetorgperson", "user") {
			continue
		}
		groups := slices.Concat(groupsOf[ldapconn.FoldDN(r.first("dn"))], groupsOf[login])
		for _, text := range r.attributes["memberof"] {
			if dn, err := ldap.ParseDN(text); err == nil && len(dn.RDNs) > 0 {
				groups = append(groups, dn.RDNs[0].Attributes[0].Value)
			}
		}
		row := r.row(login, groups)
		p.check(row)
		rows = append(rows, row)
	}
	return rows
}

func (r record) row(login string, groups []string) identity.ImportRow {
	row := identity.ImportRow{Line: r.line, Settings: []setting.Value{{Name: "login", Text: login}}}
	add := func(name, text string) {
		if text != "" {
			row.Settings = append(row.Settings, setting.Value{Name: name, Text: text})
		}
	}
	add("name", r.first("displayname", "cn"))
	add("email", r.first("mail"))
	add("phone", r.first("mobile", "telephonenumber"))
	for _, group := range slices.Sorted(slices.Values(groups)) {
		add("group", group)
	}
	attribute := func(name string) string { return strings.TrimSpace(r.first(strings.ToLower(name))) }
	if ldapconn.Disabled(attribute, time.Now()) {
		add("disabled", "true")
	}
	if secret := r.first("userpassword"); strings.HasPrefix(secret, "{") {
		row.Hash = strings.TrimSpace(secret)
	} else {
		row.Password = secret
	}
	return row
}
