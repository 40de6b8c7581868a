package catalog

import (
	"embed"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/server/internal/web"
)

//go:embed templates/*.html
var templateFiles embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"paragraphs": paragraphs,
	"summary":    summary,
	"occurrence": occurrence,
	"anyNotes":   anyNotes,
}).ParseFS(templateFiles, "templates/*.html"))

// view is the data of every page. Service and Operation are nil on the pages above them.
type view struct {
	Template  string
	Services  []*service
	Service   *service
	Operation *wsdlmodel.Operation
}

func (c *catalog) page(status int, name string, s *service, op *wsdlmodel.Operation) http.Handler {
	data := view{Template: name, Services: c.services, Service: s, Operation: op}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := web.Render(w, status, templates, name, data); err != nil {
			c.logger.ErrorContext(r.Context(), "catalog page failed", "error", err)
		}
	})
}

func paragraphs(documentation string) []string {
	return strings.FieldsFunc(documentation, func(r rune) bool { return r == '\n' })
}

func summary(documentation string) string {
	first, _, _ := strings.Cut(documentation, "\n")
	return first
}

// fieldRow is a line of a table of fields.
type fieldRow struct {
	wsdlmodel.Field
	// Within has the types that the field is nested in, outermost first.
	Within   []*wsdlmodel.Type
	TypeLink string
}

func anyNotes(rows []fieldRow) bool {
	return slices.ContainsFunc(rows, func(row fieldRow) bool { return row.Documentation != "" })
}

// Rows lists fields without their nested ones. One with no documentation takes its type's.
func (s *service) Rows(fields []wsdlmodel.Field) []fieldRow {
	rows := make([]fieldRow, len(fields))
	for i, f := range fields {
		rows[i].Field = f
		if f.Complex == nil {
			continue
		}
		rows[i].TypeLink = s.Page() + "#type-" + f.Type
		if f.Documentation == "" {
			rows[i].Documentation = summary(f.Complex.Documentation)
		}
	}
	return rows
}

// NestedRows follows each complex field with the fields of its type.
func (s *service) NestedRows(fields []wsdlmodel.Field) []fieldRow {
	return s.rowsWithin(fields, nil)
}

func (s *service) rowsWithin(fields []wsdlmodel.Field, within []*wsdlmodel.Type) []fieldRow {
	var rows []fieldRow
	for _, row := range s.Rows(fields) {
		row.Within = within
		rows = append(rows, row)
		if row.Complex != nil && !slices.Contains(within, row.Complex) {
			rows = append(rows, s.rowsWithin(row.Complex.Fields, append(slices.Clip(within), row.Complex))...)
		}
	}
	return rows
}
