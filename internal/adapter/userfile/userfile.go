// Package userfile reads the CSV and LDIF files that users are imported from.
package userfile

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/passhash"
)

// MaxBytes is the size of the largest file.
const MaxBytes = 64 << 20

// A Report says what an import did, and how the file was read, so that a guess is never silent.
type Report struct {
	identity.ImportResult
	Format   string `json:"format"`
	Encoding string `json:"encoding"`
	DryRun   bool   `json:"dry_run"`
	// Ignored are the headings, in quotes, of the columns that mean nothing here.
	Ignored []string `json:"ignored_columns,omitempty"`
}

func (r Report) String() string {
	counts := fmt.Sprintf("%d added, %d updated, %d unchanged", r.Added, r.Updated, r.Unchanged)
	counts += fmt.Sprintf(" (read as %s in %s).", r.Format, r.Encoding)
	if r.Ignored != nil {
		counts += " These columns were ignored; attr.NAME would keep one: " + strings.Join(r.Ignored, ", ") + "."
	}
	if r.DryRun {
		return "A dry run, which changed nothing. It would give: " + counts
	}
	return "Imported: " + counts
}

// A Job is one import: Read, and then Run. An empty Encoding is found from the content, or refused.
type Job struct {
	Encoding        string
	DryRun, Initial bool
	Report          Report

	rows    []identity.ImportRow
	percent atomic.Int64
}

// Percent says how far Run has come. Another goroutine may call it.
func (j *Job) Percent() int { return int(j.percent.Load()) }

// Run imports what was read.
func (j *Job) Run(ctx context.Context, registry *identity.Registry, by actor.Actor) (err error) {
	j.Report.DryRun = j.DryRun
	j.Report.ImportResult, err = registry.Import(ctx, by, identity.Import{
		Rows: j.rows, DryRun: j.DryRun, Initial: j.Initial,
		Progress: func(done, total int) { j.percent.Store(int64(90 * done / total)) }, // the rest is the commit
	})
	return err
}

var ldifStart = regexp.MustCompile(`\A(\s*(#.*(\n .*)*|version:.*)\n)*\s*(?i:dn):`)

// plainLines ends every line alike. It drops byte order marks anywhere, since joined files have one each.
var plainLines = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\uFEFF", "")

// Read reads and checks a file, whose format it tells from the content.
func (j *Job) Read(r io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil || len(data) > MaxBytes {
		return refuse("the file was cut short, or is larger than the limit of 64 MiB")
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xD0\xCF\x11\xE0")) {
		return refuse("the file is a workbook; save it as CSV UTF-8")
	}
	data, j.Report.Encoding, err = decode(data, j.Encoding)
	if err != nil {
		return err
	}
	// DOS ends a file with ^Z.
	text := plainLines.Replace(strings.TrimRight(string(data), "\x1A\x00"))
	var problems problems
	if ldifStart.MatchString(text[:min(len(text), 64<<10)]) {
		j.Report.Format = "LDIF"
		j.rows = readLDIF(text, &problems)
	} else {
		j.Report.Format = "CSV"
		j.rows = j.Report.readCSV(text, &problems)
	}
	if len(problems)+len(j.rows) == 0 {
		return refuse("the file holds no users")
	}
	return identity.RefuseImport(problems)
}

func refuse(format string, args ...any) error {
	return identity.RefuseImport([]string{fmt.Sprintf(format, args...)})
}

type problems []string

func (p *problems) add(line int, format string, args ...any) {
	*p = append(*p, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
}

var spreadsheetNumber = regexp.MustCompile(`^\d([.,]\d+)?E\+\d+$|^#(NAME\?|REF!|VALUE!|N/A)$`)

// check refuses what was lost before the file reached us, and a hash that cannot be used.
func (p *problems) check(row identity.ImportRow) {
	for _, value := range row.Settings {
		if strings.Contains(value.Text, "??") {
			const remedy = "save the file again as CSV UTF-8"
			p.add(row.Line, "%s holds question marks where its letters were; %s", value.Name, remedy)
		} else if spreadsheetNumber.MatchString(value.Text) {
			p.add(row.Line, "a spreadsheet has turned %s into %s; format that column as text", value.Name, value.Text)
		}
	}
	if row.Hash == "" {
		return
	}
	if row.Password != "" {
		p.add(row.Line, "give either password or password_hash")
	} else if err := passhash.CheckImported(row.Hash); err != nil {
		p.add(row.Line, "password_hash: %v", err)
	}
}
