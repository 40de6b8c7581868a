package connector

import (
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
		d.mapping, err = newMapping(c, c.Mapping, "1", "0")
		if err != nil {
			return nil, err
		}
	}
	d.db, d.dialect, err = connect(c.DatabaseURL)
	if err != nil {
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
	if err != nil {
		return nil, err
	}
	for rows.Next() {
		cells := make([]any, len(columns))
		for i := range cells {
			cells[i] = new(any)
		}
		if err := rows.Scan(cells...); err != nil {
			return nil, err
		}
		row := map[string]string{}
		for i, column := range columns {
			row[strings.ToLower(column)] = textOf(*cells[i].(*any))
		}
		all = append(all, row)
	}
	if err := rows.Err(); err != nil {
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
		if value {
			return "1"
		}
		return "0"
	case time.Time:
		return value.Format(time.RFC3339)
	case []byte:
		return textOf(string(value))
	}
	return strings.TrimRight(fmt.Sprint(cell), " ")
}

func (d *database) Records(ctx context.Context) (all []provision.Record, err error) {
	rows, err := d.query(ctx, d.Query)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, nil
	}
	m := d.mapping
	if len(d.Mapping) == 0 {
		own := map[string]string{}
		for column := range rows[0] {
			own[column] = column
		}
		m, err = newMapping(d.Config, own, "1", "0")
		if err != nil {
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
	s := &statement{dialect: d.dialect}
	selectAll := "SELECT " + d.list(d.names(), ", ") + " FROM " + d.table
	where := d.whereAccountIn(s, accounts)
	rows, err := d.query(ctx, selectAll+where, s.args...)
	if blamesRow(err) {
		// One name that the table's character set cannot hold must not stop the others.
		rows, err = d.query(ctx, selectAll)
	}
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		all = append(all, d.row(func(name string) string { return row[strings.ToLower(name)] }))
	}
	return all, nil
}

// whereAccountIn matches the accounts whatever their case. Nil accounts mean every row.
func (d *database) whereAccountIn(s *statement, accounts []string) string {
	if accounts == nil {
		return ""
	}
	var wanted []string
	for _, account := range accounts {
		wanted = append(wanted, fmt.Sprintf(d.lower, s.bind(account)))
	}
	return " WHERE " + fmt.Sprintf(d.lower, d.quote(d.key)) + " IN (" + strings.Join(wanted, ", ") + ")"
}

func (d *database) whereAccountIs(s *statement, account string) string {
	return " WHERE " + d.quote(d.key) + " = " + s.bind(account)
}

// change returns the statement that makes next of old, or "" if they are alike.
func (d *database) change(s *statement, old, next *provision.Row) string {
	if next == nil {
		return "DELETE FROM " + d.table + d.whereAccountIs(s, old.Account)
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
		marks = append(marks, mark)
		assignments = append(assignments, d.quote(name)+" = "+mark)
	}
	switch {
	case old == nil:
		return "INSERT INTO " + d.table + " (" + d.list(names, ", ") + ") VALUES (" + strings.Join(marks, ", ") + ")"
	case len(names) == 0:
		return ""
	}
	return "UPDATE " + d.table + " SET " + strings.Join(assignments, ", ") + d.whereAccountIs(s, old.Account)
}

func (d *database) Write(ctx context.Context, old, next *provision.Row) error {
	err := d.write(ctx, old, next)
	if blamesRow(err) {
		return fmt.Errorf("%w: %w", provision.ErrRefused, err)
	}
	return err
}

func (d *database) write(ctx context.Context, old, next *provision.Row) error {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	if old != nil {
		if err := d.checkOneRow(ctx, old.Account); err != nil {
			return err
		}
	}
	s := &statement{dialect: d.dialect}
	text := d.change(s, old, next)
	if text == "" {
		return nil
	}
	_, err := d.db.ExecContext(ctx, text, s.args...)
	return err
}

// checkOneRow refuses an account that the collation takes for another too, as it can jose and josé.
func (d *database) checkOneRow(ctx context.Context, account string) error {
	s := &statement{dialect: d.dialect}
	text := "SELECT 1 AS one FROM " + d.table + d.whereAccountIs(s, account)
	rows, err := d.query(ctx, text, s.args...)
	if err != nil {
		return err
	}
	if len(rows) != 1 {
		return fmt.Errorf("%w: the database finds %d rows for that account", provision.ErrRefused, len(rows))
	}
	return nil
}
