package connector

import (
	"database/sql"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/provision"
)

func TestBadBlocksAreRefusedByName(t *testing.T) {
	const ldap, sql = "kind = 'ldap'\nurls = ['ldap://127.0.0.1:1']\nbase_dn = 'dc=x'\n", "kind = 'sql'\ntable = 't'\n"
	for block, want := range map[string]string{
		ldap + "mapping = {userPassword = 'password'}":                                          `"password" is not one of`,
		ldap + "mapping = {'a)(b' = 'name'}":                                                    "not the name of an attribute",
		ldap + "leavers = 'forget'":                                                             "leavers must be",
		strings.Replace(ldap, "127.0.0.1", "example.org", 1):                                    "plain text",
		sql + "mapping = {a = 'name'}":                                                          `holds "account"`,
		sql + "mapping = {a = 'account'}":                                                       `"enabled" or "disabled"`,
		sql + "mapping = {a = 'account', b = 'enabled'}\ndatabase_url = 'oracle://u:hunter2@h'": "database_url must look like",
	} {
		c := Config{Name: "job", Direction: "push", App: "hr"}
		require.NoError(t, toml.Unmarshal([]byte(block), &c))
		_, _, err := Open(c, nil)
		require.ErrorContains(t, err, want)
		require.NotContains(t, err.Error(), "hunter2")
	}
}

func TestSQLServerStatements(t *testing.T) {
	d, err := openSQL(Config{Direction: "push", DatabaseURL: "sqlserver://127.0.0.1:1", Table: "dbo.a]b", Mapping: map[string]string{"k": "account", "on": "enabled"}}, time.Second)
	require.NoError(t, err)
	defer d.close()
	s := &statement{dialect: d.dialect}
	require.Equal(t, "UPDATE [dbo].[a]]b] SET [on] = @p1 WHERE [k] = @p2",
		d.change(s, &provision.Row{Account: "x"}, &provision.Row{Account: "x", Values: map[string]string{}, Disabled: true}))
	require.Equal(t, []any{sql.NullString{String: "0", Valid: true}, "x"}, s.args)
}
