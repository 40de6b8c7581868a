package connector

import (
	"database/sql"
	"database/sql/driver"
	"errors"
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
	// opening and closing are the quotes around a name.
	opening, closing string
	// parameter begins a placeholder, and lower is a format for an expression.
	parameter, lower string
}

var dialects = map[string]dialect{
	"postgres":  {`"`, `"`, "$", "LOWER(CAST(%s AS text))"},
	"mysql":     {"`", "`", "?", "LOWER(%s)"},
	"sqlserver": {"[", "]", "@p", "LOWER(%s)"},
}

func (d dialect) quote(name string) string {
	return d.opening + strings.ReplaceAll(name, d.closing, d.closing+d.closing) + d.closing
}

// A statement gathers its bound parameters.
type statement struct {
	dialect
	args []any
}

// bind adds a parameter, and returns its placeholder.
func (s *statement) bind(value any) string {
	s.args = append(s.args, value)
	if s.parameter == "?" {
		return s.parameter
	}
	return s.parameter + strconv.Itoa(len(s.args))
}

// errDatabaseURL quotes nothing, since the URL holds a password.
var errDatabaseURL = errors.New("database_url must look like postgres://USER:PASSWORD@HOST/DATABASE, " +
	"mysql://… or sqlserver://USER:PASSWORD@HOST?database=NAME")

func connect(address string) (*sql.DB, dialect, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return nil, dialect{}, errDatabaseURL
	}
	var connector driver.Connector
	var d dialect
	switch u.Scheme {
	case "postgres", "postgresql":
		d = dialects["postgres"]
		connector, err = postgresConnector(u)
	case "mysql", "mariadb":
		d = dialects["mysql"]
		connector, err = mysqlConnector(u)
	case "sqlserver":
		d = dialects["sqlserver"]
		connector, err = mssql.NewConnector(u.String())
	default:
		return nil, dialect{}, errDatabaseURL
	}
	if err != nil {
		return nil, dialect{}, errDatabaseURL
	}
	db := sql.OpenDB(connector)
	db.SetConnMaxIdleTime(time.Minute)
	return db, d, nil
}

func postgresConnector(u *url.URL) (driver.Connector, error) {
	config, err := pgx.ParseConfig(u.String())
	if err != nil {
		return nil, err
	}
	return stdlib.GetConnector(*config), nil
}

func mysqlConnector(u *url.URL) (driver.Connector, error) {
	config, err := mysql.ParseDSN("tcp(" + u.Host + ")/" + strings.TrimPrefix(u.Path, "/") + "?" + u.RawQuery)
	if err != nil {
		return nil, err
	}
	config.User = u.User.Username()
	config.Passwd, _ = u.User.Password()
	if config.Params == nil {
		config.Params = map[string]string{}
	}
	// In any other mode, MySQL cuts a long value short and reports no error.
	config.Params["sql_mode"] = "'STRICT_ALL_TABLES'"
	config.Logger = &mysql.NopLogger{}
	return mysql.NewConnector(config)
}

// mysqlRowErrors are about the data, though their SQLSTATE does not say so.
var mysqlRowErrors = []uint16{
	1265, // The value would be truncated.
	1267, // The collations cannot be mixed.
	1364, // The column has no default.
	1366, // The string is not in the column's character set.
	3819, // A check constraint failed.
}

// blamesRow is true of an answer about the data: a bad value, a broken constraint, or a trigger's refusal.
func blamesRow(err error) bool {
	if answer, ok := errors.AsType[*pgconn.PgError](err); ok {
		return slices.Contains([]string{"22", "23", "P0"}, answer.Code[:2])
	}
	if answer, ok := errors.AsType[*mysql.MySQLError](err); ok {
		class := string(answer.SQLState[:2])
		return slices.Contains([]string{"22", "23", "45"}, class) || slices.Contains(mysqlRowErrors, answer.Number)
	}
	answer, ok := errors.AsType[mssql.Error](err)
	return ok && (answer.Class == 14 || answer.Class == 16)
}
