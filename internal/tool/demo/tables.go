package demo

import (
	"slices"
	"strings"
)

// A sampleTable is one page of a sample application.
type sampleTable struct {
	Path, Title, Lead string
	Role              string // It is empty if every user may see the page.
	Columns           []string
	Rows              [][]string
}

var sampleTables = map[string][]sampleTable{
	"hr": {{
		Path: "/", Title: "Open positions", Lead: "Sample data, for everyone who may enter this application.",
		Columns: []string{"Position", "Department", "Office", "Stage"},
		Rows: [][]string{
			{"Payroll accountant", "Finance", "Shanghai", "Interviews"},
			{"Java developer", "Engineering", "Novosibirsk", "Offer made"},
			{"Support engineer", "Service desk", "Leeds", "Advertised"},
			{"Warehouse lead", "Logistics", "Chengdu", "Shortlist"},
		},
	}, {
		Path: "/pay/", Title: "Pay bands", Lead: "Sample data, for the role manager alone.", Role: "manager",
		Columns: []string{"Band", "From", "To", "Next review"},
		Rows: [][]string{
			{"Associate", "32,000", "44,000", "April"},
			{"Senior", "45,000", "63,000", "April"},
			{"Lead", "64,000", "82,000", "October"},
		},
	}},
	"crm": {{
		Path: "/", Title: "Opportunities", Lead: "Sample data, for everyone who may enter this application.",
		Columns: []string{"Customer", "Subject", "Value", "Stage"},
		Rows: [][]string{
			{"Example Freight", "Fleet tracking", "48,000", "Proposal"},
			{"示例电子", "Support renewal", "12,500", "Won"},
			{"Пример-Сталь", "Warehouse scanners", "73,200", "Negotiation"},
			{"Sample Foods", "Cold-chain sensors", "19,900", "First call"},
		},
	}},
}

// matching returns the table with only the rows that hold the text, in any case.
func (t sampleTable) matching(search string) sampleTable {
	t.Rows = slices.DeleteFunc(slices.Clone(t.Rows), func(row []string) bool {
		return !strings.Contains(strings.ToLower(strings.Join(row, " ")), strings.ToLower(search))
	})
	return t
}
