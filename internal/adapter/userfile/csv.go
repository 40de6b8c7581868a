package userfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

const (
	maxTitleLines = 30
	ignored       = "ignored"
)

// columnNames maps a heading, less its case, spaces and punctuation, to its column.
var columnNames = map[string]string{
	"login": "login", "loginname": "login", "username": "login",
	"name": "name", "fullname": "name", "displayname": "name",
	"email": "email", "mail": "email",
	"phone": "phone", "mobile": "phone",
	"groups": "group", "group": "group",
	"password": "password", "passwordhash": "password_hash", "passwordsalt": "password_salt",
}

var (
	headingNoise = strings.NewReplacer(" ", "", "_", "", "-", "", "\u00A0", "")
	sepLine      = regexp.MustCompile(`^"?(?i:sep)=(.)`)
	// keptAsText is how people stop a spreadsheet from dropping a leading zero or plus.
	keptAsText = regexp.MustCompile(`^="(.*)"$|^'([+0].*)$`)
)

func columnOf(heading string) string {
	heading = strings.TrimSpace(heading)
	if strings.HasPrefix(strings.ToLower(heading), identity.AttributePrefix) {
		return identity.AttributePrefix + heading[len(identity.AttributePrefix):]
	}
	return columnNames[headingNoise.Replace(strings.ToLower(heading))]
}

// A table is a file from its header on.
type table struct {
	*csv.Reader
	headings, columns []string
	// above counts the lines before the header.
	above int
}

// findTable takes the first line that, under some separator, has a login column.
func findTable(text string) *table {
	separators := ",;\t|"
	if match := sepLine.FindStringSubmatch(text); match != nil {
		separators = match[1]
	}
	for above := range maxTitleLines {
		line, rest, _ := strings.Cut(text, "\n")
		for _, separator := range separators {
			t := &table{Reader: csv.NewReader(strings.NewReader(text)), above: above}
			t.Comma = separator
			t.FieldsPerRecord = -1
			t.TrimLeadingSpace = separator != '\t' && strings.Contains(line, string(separator)+" ")
			t.headings, _ = t.Read() // what does not parse is no header
			for _, heading := range t.headings {
				t.columns = append(t.columns, columnOf(heading))
			}
			if line != "" && slices.Contains(t.columns, "login") {
				return t
			}
		}
		text = rest
	}
	return nil
}

func (r *Report) readCSV(text string, p *problems) (rows []identity.ImportRow) {
	t := findTable(text)
	if t == nil {
		const columns = "login, name, email, phone, groups, and password or password_hash"
		p.add(1, "found no header with a login column; the columns are %s", columns)
		return nil
	}
	for i, column := range t.columns {
		if column == "" && strings.TrimSpace(t.headings[i]) != "" {
			t.columns[i] = ignored
			r.Ignored = append(r.Ignored, fmt.Sprintf("%.40q", t.headings[i]))
		} else if column != "" && slices.Contains(t.columns[:i], column) {
			p.add(t.above+1, "the column %.40q is there twice", t.headings[i])
		}
	}
	if len(*p) > 0 {
		return nil
	}
	for {
		cells, err := t.Read()
		if malformed, ok := errors.AsType[*csv.ParseError](err); ok {
			const remedy = "put a cell that holds quotes within quotes, and double its own"
			p.add(t.above+malformed.StartLine, "a quote is misplaced or not closed; %s", remedy)
		}
		if err != nil {
			return rows
		}
		if strings.TrimSpace(strings.Join(cells, "")) == "" || slices.Equal(cells, t.headings) {
			continue
		}
		line, _ := t.FieldPos(0)
		row := t.row(t.above+line, cells, p)
		p.check(row)
		rows = append(rows, row)
	}
}

func (t *table) row(line int, cells []string, p *problems) identity.ImportRow {
	row := identity.ImportRow{Line: line, Settings: []setting.Value{{Name: "login"}}}
	salt := ""
	// A missing cell may be any of them, and would shift the rest into the wrong columns.
	hasHeading := func(column string) bool { return column != "" }
	if len(cells) < len(t.columns) && slices.ContainsFunc(t.columns[len(cells):], hasHeading) {
		p.add(line, "it has %d cells, and the header has %d", len(cells), len(t.columns))
	}
	for i, cell := range cells {
		text := cellText(cell)
		column := ""
		if i < len(t.columns) {
			column = t.columns[i]
		}
		switch column {
		case "":
			if text != "" {
				p.add(line, "cell %d has no heading; a cell that holds the separator needs quotes", i+1)
			}
		case ignored:
		case "login":
			row.Settings[0].Text = text
		case "password":
			if text != "" {
				row.Password = cell
			}
		case "password_hash":
			row.Hash = text
		case "password_salt":
			salt = text
		case "group":
			// The empty value makes an empty cell mean no groups, rather than no change.
			for _, group := range append(strings.FieldsFunc(text, separatesGroups), "") {
				row.Settings = append(row.Settings, setting.Value{Name: column, Text: group})
			}
		default:
			row.Settings = append(row.Settings, setting.Value{Name: column, Text: text})
		}
	}
	if salt != "" {
		row.Hash = "{ASPNET}" + salt + "$" + row.Hash
	}
	return row
}

// cellText takes off the white space, and whatever kept a spreadsheet from reading the cell as a number.
func cellText(cell string) string {
	trimmed := strings.TrimSpace(strings.ReplaceAll(cell, "\u00A0", " "))
	return keptAsText.ReplaceAllString(trimmed, "$1$2")
}

func separatesGroups(r rune) bool { return strings.ContainsRune(",;|\n，；、", r) }
