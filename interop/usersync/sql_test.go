package usersync

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/dbtest"
)

func sqlJob(s *dbtest.Server, name, direction, more string) string {
	return fmt.Sprintf("[[sync]]\nname = %q\ndirection = %q\nkind = 'sql'\napp = 'hr'\ndatabase_url = %q\n%s\n", name, direction, s.URL, more)
}

func TestSQL(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *dbtest.Server{"PostgreSQL": dbtest.Postgres, "MariaDB": dbtest.MariaDB} {
		t.Run(name, func(t *testing.T) {
			s, literal := start(t), strings.NewReplacer("'", "''").Replace
			s.Exec(`CREATE TABLE people (who varchar(40) PRIMARY KEY, "full ""name""`+"`"+`" varchar(40), "select" boolean, pin char(8) NOT NULL)`,
				`CREATE VIEW plain AS SELECT who, "full ""name""`+"`"+`" AS name, "select" AS live, pin FROM people`)
			bothWays(t, target{
				config: sqlJob(s, "out", "push", "table = 'people'\ncreate_with = {pin = '!'}\nmapping = {who = 'account', 'full \"name\"`' = 'name', select = 'enabled'}") +
					sqlJob(s, "in", "pull", "query = 'SELECT who AS login, name, live AS enabled FROM plain'"),
				rows: func() []string {
					return s.Column("SELECT who || '=' || name || CASE WHEN live THEN '' ELSE '!' END FROM plain")
				},
				add: func(account, name string) {
					s.Exec("INSERT INTO plain VALUES ('" + account + "', '" + name + "', true, '1')")
				},
				rename: func(account, name string) {
					s.Exec("UPDATE plain SET name = '" + literal(name) + "' WHERE who = '" + account + "'")
				},
				stop: func() { s.Stop() }, start: s.Start,
			}, account)
		})
	}
}

func TestOneRefusedRowStopsNoOther(t *testing.T) {
	t.Parallel()
	s := dbtest.MariaDB(t)
	s.Exec("CREATE TABLE people (who varchar(4)) CHARACTER SET latin1", "INSERT INTO people VALUES ('josé')")
	h := startHub(t, sqlJob(s, "out", "push", "table = 'people'\nleavers = 'delete'\nmapping = {who = 'account'}"))
	rows := func() []string { return s.Column("SELECT who FROM people") }
	h.addStaff("ann", "too-long", "张三", "jose")
	await(t, rows, "ann", "jose", "josé")
	h.Run("user", "disable", "jose") // which this collation cannot tell from the other
	h.Run("user", "disable", "ann")
	h.awaitMetric(`sync_conflicts{job_name="out"} 3`)
	await(t, rows, "jose", "josé")
}

func TestAPullDistrustsItsSource(t *testing.T) {
	t.Parallel()
	s := dbtest.Postgres(t)
	s.Exec("CREATE TABLE staff AS SELECT n, 'u' || n AS who, 'x' AS phone, 1 AS divisor FROM generate_series(0, 9) n", "UPDATE staff SET phone = ''")
	h := startHub(t, sqlJob(s, "in", "pull", "query = 'SELECT n / divisor AS id, who AS login, phone FROM staff'"))
	h.addStaff("u0")
	h.Run("user", "roles", "u0", "security-admin")
	for _, c := range []struct{ change, flag, want string }{
		{"", "", "conflict 1, create 9"},
		{"", "--adopt", "adopt 1, unchanged 9"},
		{"UPDATE staff SET phone = '555 1234' WHERE n < 2", "", "takes the security-admin role"},
		{"UPDATE staff SET phone = '', who = CASE WHEN n IN (2, 3) THEN 'twin' ELSE who END", "", "conflict 2, update 1"},
		{"UPDATE staff SET who = 'u' || n, divisor = 9 - n", "", "division by zero"},
		{"UPDATE staff SET divisor = 1; ALTER TABLE staff RENAME TO kept; CREATE TABLE staff (LIKE kept)", "--force", "came back empty"},
		{"INSERT INTO staff SELECT * FROM kept WHERE n > 2", "", "3 of 10 users would go"},
		{"", "--force", "disable 3, unchanged 7"},
		{"INSERT INTO staff SELECT * FROM kept WHERE n <= 2", "", "update 3, unchanged 7"},
	} {
		s.Exec(c.change)
		require.Contains(t, h.sync(strings.Fields("in "+c.flag)...), c.want, c.change)
	}
	require.NotContains(t, strings.Join(h.users(), ""), "!")
	h.Run("user", "disable", "u5")
	require.Equal(t, "Done: unchanged 10.", h.sync("in"), "an administrator's decision stands")
}
