package connector

import (
	"cmp"
	"database/sql"
	"database/sql/driver"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	mssql "github.com/microsoft/go-mssqldb"
)

// A dialect is what differs between the databases.
type dialect struct {
	open, shut string
	// parameter begins a placeholder, and lower is a format for an expression.
	parameter, lower string
}

var dialects = map[string]dialect{
	"postgres":  {`"`, `"`, "$", "LOWER(CAST(%s AS text))"},
	"mysql":     {"`", "`", "?", "LOWER(%s)"},
	"sqlserver": {"[", "]", "@p", "LOWER(%s)"},
}

func (d dialect) quote(name string) string {
	return d.open + strings.ReplaceAll(name, d.shut, d.shut+d.shut) + d.shut
}

// A statement gathers its bound parameters.
type statement struct {
	dialect
	args []any
}

func (s *statement) bind(value any) string {
	s.args = append(s.args, value)
	return s.parameter + map[bool]string{true: strconv.Itoa(len(s.args))}[s.parameter != "?"]
}

// errDatabaseURL quotes nothing, since the URL holds a password.
var errDatabaseURL = errors.New("database_url must look like postgres://USER:PASSWORD@HOST/DATABASE, mysql://… or sqlserver://USER:PASSWORD@HOST?database=NAME")

func connect(address string) (*sql.DB, dialect, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return nil, dialect{}, errDatabaseURL
	}
	var connector driver.Connector
	scheme := cmp.Or(map[string]string{"postgresql": "postgres", "mariadb": "mysql"}[u.Scheme], u.Scheme)
	switch scheme {
	case "postgres":
		var config *pgx.ConnConfig
		if config, err = pgx.ParseConfig(u.String()); err == nil {
			connector = stdlib.GetConnector(*config)
		}
	case "mysql":
		var config *mysql.Config
		if config, err = mysql.ParseDSN("tcp(" + u.Host + ")/" + strings.TrimPrefix(u.Path, "/") + "?" + u.RawQuery); err == nil {
			config.User = u.User.Username()
			config.Passwd, _ = u.User.Password()
			config.Params = maps.Collect(maps.All(config.Params))
			config.Params["sql_mode"] = "'STRICT_ALL_TABLES'" // or it cuts a value short without a word
			config.Logger = &mysql.NopLogger{}
			connector, err = mysql.NewConnector(config)
		}
	case "sqlserver":
		connector, err = mssql.NewConnector(u.String())
	}
	if err != nil || connector == nil {
		return nil, dialect{}, errDatabaseURL
	}
	db := sql.OpenDB(connector)
	db.SetConnMaxIdleTime(time.Minute)
	return db, dialects[scheme], nil
}

// blamesRow is true of an answer about the data: a bad value, a broken constraint, or a trigger's refusal.
func blamesRow(err error) bool {
	if answer, ok := errors.AsType[*pgconn.PgError](err); ok {
		return slices.Contains([]string{"22", "23", "P0"}, answer.Code[:2])
	}
	if answer, ok := errors.AsType[*mysql.MySQLError](err); ok {
		const truncated, mixedCollations, noDefault, badString, failedCheck = 1265, 1267, 1364, 1366, 3819
		return slices.Contains([]string{"22", "23", "45"}, string(answer.SQLState[:2])) || slices.Contains([]uint16{truncated, mixedCollations, noDefault, badString, failedCheck}, answer.Number)
	}
	answer, ok := errors.AsType[mssql.Error](err)
	return ok && (answer.Class == 14 || answer.Class == 16)
}
