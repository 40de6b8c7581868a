package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
)

// sync times an import of 10,000 users until its outbox has been worked off.
func (b *bench) sync(*fixture) error {
	return withPeers(func(t testing.TB) error {
		directory, database := ldaptest.OpenLDAP(t), dbtest.Postgres(t)
		database.Exec("CREATE TABLE people (who text PRIMARY KEY, name text, live boolean)")
		return cmp.Or(
			b.push("OpenLDAP", fmt.Sprintf("kind = 'ldap'\nurls = [%q]\nbind_dn = %q\nbind_password = %q\nbase_dn = %q",
				directory.URL, directory.AdminDN, ldaptest.Password, directory.DN("ou=people")), func() int { return len(directory.Search("(uid=*)")) }),
			b.push("PostgreSQL", fmt.Sprintf("kind = 'sql'\ndatabase_url = %q\ntable = 'people'\nmapping = {who = 'account', name = 'name', live = 'enabled'}",
				database.URL), func() int { return len(database.Column("SELECT who FROM people")) }),
		)
	})
}

func (b *bench) push(name, block string, arrived func() int) error {
	const count = 10_000
	dir := filepath.Join(b.dir, name)
	if err := errors.Join(writeUsers(dir+".csv", count), os.WriteFile(dir+".toml", []byte("[[sync]]\nname = 'out'\ndirection = 'push'\napp = 'hr'\n"+block), 0o600)); err != nil {
		return err
	}
	h, err := b.serve(dir, "--config", dir+".toml")
	if err != nil {
		return err
	}
	defer h.stop()
	began := time.Now()
	for _, command := range [][]string{{"app", "add", "hr"}, {"grant", "add", "everyone", "hr"}, {"user", "import", dir + ".csv"}} {
		if err := runTool(b.binary, append(command, "--data", dir)...); err != nil {
			return err
		}
	}
	for arrived() < count && time.Since(began) < 2*time.Minute {
		time.Sleep(time.Second)
	}
	b.report("10,000 users imported and pushed to "+name, "60 s", time.Since(began) < time.Minute, "%.0f s", time.Since(began).Seconds())
	return nil
}
