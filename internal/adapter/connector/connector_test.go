package connector

import (
	"database/sql"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/provision"
	"github.com/signhub/signhub/ldapauth"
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

func TestEachKeyOfAPullIsChecked(t *testing.T) {
	const good = "name = 'job'\ndirection = 'pull'\nkind = 'ldap'\nurls = ['ldaps://dc.example.test']\nbase_dn = 'dc=x'"
	for _, c := range []struct{ change, want string }{
		{"name = 'a b'", "name must be"},
		{"direction = 'both'", "direction must be"},
		{"direction = 'push'", "a push needs app"},
		{"kind = 'novell'", "kind must be"},
		{"kind = 'sql'", "a pull needs query"},
		{"interval = '5'", "interval or timeout"},
		{"timeout = '5'", "interval or timeout"},
		{"max_leavers_percent = 101", "from 0 to 100"},
		{"max_leavers_percent = -1", "from 0 to 100"},
		{"base_dn = ''", "base_dn must be"},
		{"filter = 'uid=a'", "a filter in brackets"},
		{"directory = 'corp'", "there is no [[directory]] named"},
		{"true_value = ''", "must differ"},
		{"mapping = {a = 'name', b = 'name'}", "name is given twice"},
		{"mapping = {a = 'enabled', b = 'disabled'}", "disabled is given twice"},
		{"mapping = {uid = ''}", `nothing is mapped to "login"`},
	} {
		var config Config
		require.NoError(t, toml.Unmarshal([]byte(good), &config))
		require.NoError(t, toml.Unmarshal([]byte(c.change), &config))
		_, _, err := Open(config, nil)
		require.ErrorContains(t, err, c.want)
	}
}

func TestAPullFromADirectorysEntriesUsesItsAttributes(t *testing.T) {
	urls := []string{"ldaps://dc.example.test"}
	directories := []ldapauth.Config{{Name: "corp", URLs: urls, BaseDN: "dc=x", LoginAttribute: "mail"}}
	config := Config{Name: "job", Direction: "pull", Kind: "ldap", BaseDN: "ou=people,dc=x"}
	config.URLs = urls
	job, release, err := Open(config, directories)
	require.NoError(t, err)
	defer release()
	require.Equal(t, "corp", job.Directory)
	require.Equal(t, "login", job.Source.(*container).fields["mail"])
	require.NotContains(t, job.Source.(*container).fields, "uid")

	config.Mapping = map[string]string{"cn": "login"}
	_, _, err = Open(config, directories)
	require.ErrorContains(t, err, "drop mapping")
}
