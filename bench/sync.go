package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
)

const (
	pushJob = `[[sync]]
name = 'out'
direction = 'push'
app = 'hr'
`
	ldapJobFormat = pushJob + `kind = 'ldap'
urls = [%q]
bind_dn = %q
bind_password = %q
base_dn = %q
`
	sqlJobFormat = pushJob + `kind = 'sql'
database_url = %q
table = 'people'
mapping = {who = 'account', name = 'name', live = 'enabled'}
`
)

// sync pushes users to a directory, and then to a database.
func (b *bench) sync() error {
	return withPeers(func(t testing.TB) error {
		directory := ldaptest.OpenLDAP(t)
		database := dbtest.Postgres(t)
		database.Exec("CREATE TABLE people (who text PRIMARY KEY, name text, live boolean)")

		people := directory.DN("ou=people")
		ldapJob := fmt.Sprintf(ldapJobFormat, directory.URL, directory.AdminDN, ldaptest.Password, people)
		countEntries := func() int { return len(directory.Search("(uid=*)")) }
		if err := b.push("OpenLDAP", ldapJob, countEntries); err != nil {
			return err
		}
		countRows := func() int { return len(database.Column("SELECT who FROM people")) }
		return b.push("PostgreSQL", fmt.Sprintf(sqlJobFormat, database.URL), countRows)
	})
}

// push times an import of 10,000 users until the job in the configuration has delivered them all.
func (b *bench) push(name, config string, arrived func() int) error {
	const count = 10_000
	dir := filepath.Join(b.dir, name)
	if err := writeUsers(dir+".csv", count); err != nil {
		return err
	}
	if err := os.WriteFile(dir+".toml", []byte(config), 0o600); err != nil {
		return err
	}
	h, err := b.serve(dir, "--config", dir+".toml")
	if err != nil {
		return err
	}
	defer h.stop()

	began := time.Now()
	err = b.signhubAll(dir,
		[]string{"app", "add", "hr"},
		[]string{"grant", "add", "everyone", "hr"},
		[]string{"user", "import", dir + ".csv"},
	)
	if err != nil {
		return err
	}
	for arrived() < count && time.Since(began) < 2*time.Minute {
		time.Sleep(time.Second)
	}
	took := time.Since(began)
	b.report(row{
		measure: "10,000 users imported and pushed to " + name,
		result:  fmt.Sprintf("%.0f s", took.Seconds()),
		target:  "60 s",
		met:     took < time.Minute,
	})
	return nil
}
