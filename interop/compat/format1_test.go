package compat

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/server"
)

const kindsFile = "kinds.txt"

// keyFiles are what a data folder holds beside the store.
var keyFiles = []string{"master.key", "tls.pem"}

func TestTheReleasesBoltFileWorks(t *testing.T) {
	p := currentProgram(t)
	copyKeyFiles(p, boltDir)
	writeFile(t, p.dataDir(), "signhub.db", decompress(t, boltDir, "signhub.db.gz"))
	openFixture(p, boltDir, nil).useEverything()
}

func TestTheReleasesBackupWorks(t *testing.T) {
	p := currentProgram(t)
	p.run("restore", writeFile(t, p.dir, "hub.backup", readFile(t, boltDir, "hub.backup")))
	openFixture(p, boltDir, nil).useEverything()
}

func TestTheReleasesPostgresDumpWorks(t *testing.T) {
	database := dbtest.Postgres(t)
	database.Exec(string(decompress(t, postgresDir, "signhub.sql.gz")))
	p := currentProgram(t)
	copyKeyFiles(p, postgresDir)
	openFixture(p, postgresDir, database).useEverything()
}

func copyKeyFiles(p program, dir string) {
	require.NoError(p.t, os.Mkdir(p.dataDir(), 0o700))
	for _, name := range keyFiles {
		writeFile(p.t, p.dataDir(), name, readFile(p.t, dir, name))
	}
}

func decompress(t *testing.T, dir, name string) []byte {
	reader, err := gzip.NewReader(bytes.NewReader(readFile(t, dir, name)))
	require.NoError(t, err)
	data, err := io.ReadAll(reader)
	require.NoError(t, err)
	return data
}

func readFacts(t *testing.T, dir string) *facts {
	known := &facts{}
	require.NoError(t, json.Unmarshal(readFile(t, dir, "facts.json"), known))
	return known
}

// A fixture is this tree's hub, running on what the release wrote, with a clock that starts where that one stopped.
type fixture struct {
	site
	notices *inbox
	elapsed *atomic.Int64
	// database is nil unless the store is PostgreSQL, whose dump also has the sync jobs' tables.
	database *dbtest.Server
}

func (f fixture) now() time.Time { return f.At.Add(time.Duration(f.elapsed.Load())) }

func (f fixture) advance(by time.Duration) { f.elapsed.Add(int64(by)) }

func openFixture(p program, dir string, database *dbtest.Server) fixture {
	t := p.t
	f := fixture{
		site:     newSite(p, readFacts(t, dir)),
		notices:  openInbox(t, http.StatusOK),
		elapsed:  new(atomic.Int64),
		database: database,
	}
	options := server.Options{
		DataDir: p.dataDir(),
		Listen:  freeAddress(t),
		Now:     f.now,
		Logger:  slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
	syncURL := "postgres://" + brokenServer(t) + "/staff"
	if database != nil {
		options.Store = database.URL
		syncURL = database.URL
	}
	options.ConfigFile = writeFile(t, p.dir, "signhub.toml", []byte(f.config(syncURL)))

	hub, err := server.Start(options)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, hub.Close()) })
	f.localURL = "http://" + options.Listen
	return f
}

// useEverything runs its steps in order: the first see the store untouched, and the last move the clock and sign out.
func (f fixture) useEverything() {
	step := func(name string, use func(fixture)) {
		f.t.Run(name, func(t *testing.T) {
			inStep := f
			inStep.t = t
			use(inStep)
		})
	}
	step("commands show what they showed", fixture.showsTheSame)
	step("applications keep their settings in order", fixture.keepsAppSettings)
	step("the published keys are the same", fixture.publishesTheSameKeys)
	step("Signs are live or ended as they were", fixture.judgesSigns)
	step("tickets are redeemed once", fixture.redeemsTickets)
	step("passwords and locks hold", fixture.checksPasswords)
	step("application credentials and limits hold", fixture.authenticatesApps)
	step("SAML signs on for the stored metadata", fixture.servesSAML)
	step("OpenID Connect honours tokens and settings", fixture.servesOIDC)
	step("CAS serves its application", fixture.servesCAS)
	step("LDAP serves only its application", fixture.servesLDAP)
	step("RADIUS knows its client", fixture.servesRADIUS)
	step("certificates and the invitation work", fixture.checksCertificates)
	step("devices sign in, enrol and link", fixture.servesDevices)
	step("the bucket signs a URL", fixture.signsStorageURLs)
	step("the authenticator and recovery codes work once", fixture.checksCodes)
	step("waiting and new logout notices arrive", fixture.deliversNotices)
	if f.database != nil {
		step("sync jobs know their rows", fixture.resumesSync)
	}
	step("the setup link makes the first administrator", fixture.honoursTheSetupLink)
	step("the audit chain is whole", fixture.verifiesTheAuditLog)
}

// These read the files without the hub's code, so they hold whatever a later format makes of each kind.
func TestEachFormOfTheFixtureHasEveryKindOfRecord(t *testing.T) {
	for form, buckets := range map[string][]string{
		"bbolt file":      bucketsOfBoltFile(t),
		"backup":          bucketsOfBackup(t),
		"PostgreSQL dump": bucketsOfDump(t),
	} {
		present := list{}
		for _, bucket := range buckets {
			present[syncJobPrefix.ReplaceAllString(bucket, "")] = "stored"
		}
		assert.Empty(t, breaks(readList(t, kindsFile), present), form)
	}
}

var syncJobPrefix = regexp.MustCompile(`^sync/(push|pull)/\w+`)

func bucketsOfBoltFile(t *testing.T) []string {
	file := writeFile(t, t.TempDir(), "signhub.db", decompress(t, boltDir, "signhub.db.gz"))
	db, err := bbolt.Open(file, 0o600, nil)
	require.NoError(t, err)
	defer db.Close()
	var filled []string
	require.NoError(t, db.View(func(tx *bbolt.Tx) error {
		return tx.ForEach(func(name []byte, bucket *bbolt.Bucket) error {
			if bucket.Stats().KeyN > 0 {
				filled = append(filled, string(name))
			}
			return nil
		})
	}))
	return filled
}

// bucketsOfBackup skips a line of JSON, and then reads each entry's bucket, key and value, each after its length.
func bucketsOfBackup(t *testing.T) []string {
	_, entries, _ := bytes.Cut(decompress(t, boltDir, "hub.backup"), []byte("\n"))
	reader := bufio.NewReader(bytes.NewReader(entries))
	field := func() string {
		length, err := binary.ReadUvarint(reader)
		require.NoError(t, err)
		data := make([]byte, length)
		_, err = io.ReadFull(reader, data)
		require.NoError(t, err)
		return string(data)
	}
	var filled []string
	for bucket := field(); bucket != ""; bucket = field() {
		filled = append(filled, bucket)
		field()
		field()
	}
	return filled
}

var insertedEntry = regexp.MustCompile(`INSERT INTO public.signhub_entries .*? VALUES \('([^']+)'`)

func bucketsOfDump(t *testing.T) []string {
	var filled []string
	for _, match := range insertedEntry.FindAllSubmatch(decompress(t, postgresDir, "signhub.sql.gz"), -1) {
		filled = append(filled, string(match[1]))
	}
	return filled
}

func TestTheFixtureHasEveryApplicationSetting(t *testing.T) {
	for _, dir := range []string{boltDir, postgresDir} {
		var stored []string
		for _, rows := range readFacts(t, dir).AppRows {
			for _, row := range rows {
				stored = append(stored, settingName(row))
			}
		}
		for entry := range readList(t, settingsFile) {
			if name, ok := strings.CutPrefix(entry, "app "); ok {
				assert.Contains(t, stored, name, dir)
			}
		}
	}
}
