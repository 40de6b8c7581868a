package connector

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/internal/domain/provision"
)

// A database is a query as a source, or a table as a target.
type database struct {
	Config
	mapping
	dialect
	db      *sql.DB
	table   string
	timeout time.Duration
}

func openSQL(c Config, timeout time.Duration) (d *database, err error) {
	d = &database{Config: c, timeout: timeout}
	if c.pushes() && c.Table == "" || !c.pushes() && c.Query == "" {
		return nil, errors.New("a push needs table, and a pull needs query")
	}
	if c.pushes() || len(c.Mapping) > 0 {
		if d.mapping, err = newMapping(c, c.Mapping, "1", "0"); err != nil {
			return nil, err
		}
	}
	if d.db, d.dialect, err = connect(c.DatabaseURL); err != nil {
		return nil, err
	}
	d.table = d.list(strings.Split(c.Table, "."), ".")
	return d, nil
}

func (d *database) close() { _ = d.db.Close() }

func (d *database) list(names []string, between string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = d.quote(name)
	}
	return strings.Join(quoted, between)
}

// query returns every row, by lower-case column name, or an error.
func (d *database) query(ctx context.Context, text string, args ...any) (all []map[string]string, err error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	rows, err := d.db.QueryContext(ctx, text, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	for err == nil && rows.Next() {
		cells, row := make([]any, len(columns)), map[string]string{}
		for i := range cells {
			cells[i] = new(any)
		}
		err = rows.Scan(cells...)
		for i, column := range columns {
			row[strings.ToLower(column)] = textOf(*cells[i].(*any))
		}
		all = append(all, row)
	}
	if err := cmp.Or(err, rows.Err()); err != nil {
		return nil, err
	}
	return all, nil
}

// textOf drops the padding of a CHAR column.
func textOf(cell any) string {
	switch value := cell.(type) {
	case nil:
		return ""
	case bool:
		return map[bool]string{true: "1", false: "0"}[value]
	case time.Time:
		return value.Format(time.RFC3339)
	case []byte:
		return textOf(string(value))
	}
	return strings.TrimRight(fmt.Sprint(cell), " ")
}

func (d *database) Records(ctx context.Context) (all []provision.Record, err error) {
	rows, err := d.query(ctx, d.Query)
	if len(rows) == 0 {
		return nil, err
	}
	m := d.mapping
	if len(d.Mapping) == 0 {
		own := map[string]string{}
		for column := range rows[0] {
			own[column] = column
		}
		if m, err = newMapping(d.Config, own, "1", "0"); err != nil {
			return nil, fmt.Errorf("the query's columns: %w", err)
		}
	}
	for _, name := range m.names() {
		if _, ok := rows[0][strings.ToLower(name)]; !ok {
			return nil, fmt.Errorf("the query has no column %q", name)
		}
	}
	for _, row := range rows {
		all = append(all, m.record(func(name string) []string { return []string{row[strings.ToLower(name)]} }))
	}
	return all, nil
}

func (d *database) Read(ctx context.Context, accounts []string) (all []provision.Row, err error) {
	s, text := &statement{dialect: d.dialect}, "SELECT "+d.list(d.names(), ", ")+" FROM "+d.table
	var wanted []string
	for _, account := range accounts {
		wanted = append(wanted, fmt.Sprintf(d.lower, s.bind(account)))
	}
	where := map[bool]string{true: " WHERE " + fmt.Sprintf(d.lower, d.quote(d.key)) + " IN (" + strings.Join(wanted, ", ") + ")"}[accounts != nil]
	rows, err := d.query(ctx, text+where, s.args...)
	if blamesRow(err) { // one name that the table's character set cannot hold must not stop the others
		rows, err = d.query(ctx, text)
	}
	for _, row := range rows {
		all = append(all, d.row(func(name string) string { return row[strings.ToLower(name)] }))
	}
	return all, err
}

// change returns the statement that makes next of old, or "" if they are alike.
func (d *database) change(s *statement, old, next *provision.Row) string {
	if next == nil {
		return "DELETE FROM " + d.table + " WHERE " + d.quote(d.key) + " = " + s.bind(old.Account)
	}
	values := map[string]string{}
	if old == nil {
		maps.Copy(values, d.CreateWith)
	}
	maps.Copy(values, d.changes(old, next))
	names := slices.Sorted(maps.Keys(values))
	var marks, assignments []string
	for _, name := range names {
		mark := s.bind(sql.NullString{String: values[name], Valid: values[name] != "" || !d.EmptyAsNull})
		marks, assignments = append(marks, mark), append(assignments, d.quote(name)+" = "+mark)
	}
	switch {
	case old == nil:
		return "INSERT INTO " + d.table + " (" + d.list(names, ", ") + ") VALUES (" + strings.Join(marks, ", ") + ")"
	case len(names) == 0:
		return ""
	}
	return "UPDATE " + d.table + " SET " + strings.Join(assignments, ", ") + " WHERE " + d.quote(d.key) + " = " + s.bind(old.Account)
}

func (d *database) Write(ctx context.Context, old, next *provision.Row) (err error) {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	s := &statement{dialect: d.dialect}
	if old != nil {
		err = d.checkAlone(ctx, old.Account)
	}
	if text := d.change(s, old, next); err == nil && text != "" {
		_, err = d.db.ExecContext(ctx, text, s.args...)
	}
	if blamesRow(err) {
		return fmt.Errorf("%w: %w", provision.ErrRefused, err)
	}
	return err
}

// checkAlone is for a collation to which two names are one, as jose and josé can be.
func (d *database) checkAlone(ctx context.Context, account string) error {
	s := &statement{dialect: d.dialect}
	text := "SELECT 1 AS one FROM " + d.table + " WHERE " + d.quote(d.key) + " = " + s.bind(account)
	rows, err := d.query(ctx, text, s.args...)
	if err == nil && len(rows) != 1 {
		return fmt.Errorf("%w: the database finds %d rows for that account", provision.ErrRefused, len(rows))
	}
	return err
}
