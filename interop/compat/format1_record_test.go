package compat

import (
	"bytes"
	"compress/gzip"
	"crypto"
	"crypto/rand"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/dbtest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	boltDir     = "testdata/format1/bbolt"
	postgresDir = "testdata/format1/postgres"
	// earlierPassword is in zhangsan's password history.
	earlierPassword = "an earlier pass phrase"
)

// TestRecordFormat1 has the release's binary write testdata/format1, once on each engine. It is a program,
// and a test only so that it can share the tests' clients.
func TestRecordFormat1(t *testing.T) {
	if *releaseBinary == "" {
		t.Skip("give -release-binary to write the fixture")
	}
	t.Run("bbolt", func(t *testing.T) {
		s, hub := fillHub(t, dbtest.Postgres(t))
		s.run("backup hub.backup")
		hub.stop()
		s.saveFacts(boltDir)
		writeFile(t, boltDir, "hub.backup", readFile(t, s.dir, "hub.backup"))
		writeFile(t, boltDir, "signhub.db.gz", compress(t, readFile(t, s.dataDir(), "signhub.db")))
	})
	t.Run("postgres", func(t *testing.T) {
		database := dbtest.Postgres(t)
		s, hub := fillHub(t, database, "--store", database.URL)
		hub.stop()
		s.saveFacts(postgresDir)
		writeFile(t, postgresDir, "signhub.sql.gz", compress(t, dumpDatabase(t, database.URL)))
	})
}

// fillHub runs the release, and uses it until its store has every kind of record.
func fillHub(t *testing.T, database *dbtest.Server, serveFlags ...string) (site, runningHub) {
	database.Exec(
		"CREATE TABLE staff (id int, login text, name text)",
		"INSERT INTO staff VALUES (1, 'petr', 'Пётр'), (2, 'ann', 'Another Ann')",
		"CREATE TABLE hr_users (account text, name text, active int)")
	notices := openInbox(t, http.StatusServiceUnavailable)
	s := newSite(newProgram(t, *releaseBinary), &facts{Secrets: map[string]string{}})
	hub := s.serve(s.config(database.URL), serveFlags...)
	s.localURL = hub.url
	s.SetupToken = hub.setupToken(t)

	s.run("policy set session.poll_interval=20s password.min_length=10 lockout.attempts=3 lockout.duration=30m")
	s.addApps()
	s.addUsers()
	s.addSigns()
	s.run("key rotate")
	s.addAuthenticator()
	s.addCertificates()
	s.addDevices()
	s.addSyncState(database)
	s.addLogoutNotices(notices)
	s.addBrowserSession()
	s.addViews()
	return s, hub
}

const samlMetadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:example:%[1]s">
<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
<KeyDescriptor use="encryption"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
<X509Data><X509Certificate>%[3]s</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
<SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="%[2]s/%[1]s/logout"/>
<AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="%[2]s/%[1]s/acs" index="1"/>
</SPSSODescriptor></EntityDescriptor>`

func (s site) addApp(id string, settings ...string) {
	var added struct{ Secret string }
	s.runJSON(&added, "app add", id)
	s.Secrets[id] = added.Secret
	s.run("app set "+id+" name="+strings.ToUpper(id), settings...)
}

// addApps gives every setting that an application can have to at least one.
func (s site) addApps() {
	gateway := certtest.New(s.t, certtest.RSA(s.t), nil)
	s.GatewayCert = keyPair{Certificate: gateway.PEM, Key: s.encodeKey(gateway.Key)}
	metadata := func(id string) string {
		certificate := base64.StdEncoding.EncodeToString(gateway.Certificate.Certificate[0])
		return "saml_metadata=" + fmt.Sprintf(samlMetadata, id, appsURL, certificate)
	}

	s.addApp("hr", "return_url="+hrPage, "home_url="+hrPage+"home", "mapping=auto",
		"claim=email", "claim=groups", "claim=room", "door=none")
	s.addApp("pay", "min_level=2", "poll_interval=15s", "cache_timeout=10m", "idle_timeout=30m", "max_lifetime=8h")
	s.addApp("ledger", "return_url="+appsURL+"/ledger/", "exchange_from=hr", "ticket_from=hr", "refuse_login=true")
	s.addApp("gateway", "mapping=user_id", "--cert", gateway.CertFile)
	s.addApp("strict", "require_signature=true", "allow_sha1=true", "sign_replies=true",
		"--cert", certtest.New(s.t, certtest.RSA(s.t), nil).CertFile)
	s.addApp("wiki", "door=saml", metadata("wiki"))
	s.addApp("vault", metadata("vault"), "saml_encrypt=true")
	s.addApp("shop", "door=oidc", "return_url="+appsURL+"/shop/", "claim=email",
		"oidc_redirect="+oidcRedirect("shop"), "oidc_logout_url="+appsURL+"/shop/logout")
	s.addApp("spa", "return_url="+appsURL+"/spa/", "oidc_public=true")
	s.addApp("campus", "door=cas", "door=oidc", "return_url="+casService)
	s.addApp("book", "door=ldap", "claim=email")
	s.addApp("vpn", "door=radius", "radius_client=127.0.0.1", "radius_client=192.0.2.0/24",
		"radius_insecure_unsigned=127.0.0.1", "radius_filter_id=true")
	for id := range s.Secrets {
		s.run("grant add everyone", id)
	}
	s.addApp("notes")

	var rotated struct{ Secret string }
	s.runJSON(&rotated, "app secret hr")
	s.OldHRSecret = s.Secrets["hr"]
	s.Secrets["hr"] = rotated.Secret

	s.run("bucket set --secret-stdin files endpoint=https://s3.example.org region=eu-west-1 access_key=AKIDEXAMPLE",
		"bucket=company", "prefix={app}/{user_id}/", "url_life=10m", "virtual_host=true", "read=hr", "write=pay")
}

// addUsers makes no administrator, since that would void the setup link. The fixture in server/testdata has one.
func (s site) addUsers() {
	for _, login := range []string{"ann", "carl", "dora", "leaver", "locked", "disabled"} {
		s.run("user add --password-stdin", login, "--name", strings.ToUpper(login))
	}
	s.run("user add newcomer --name Newcomer --password-stdin --initial")
	s.run("user disable disabled")

	const salt = "salt"
	sum := sha1.Sum([]byte(password + salt))
	hash := "{SSHA}" + base64.StdEncoding.EncodeToString(append(sum[:], salt...))
	people := "login,name,password,password_hash\nzhangsan,张三," + earlierPassword + ",\nimported,Imported,," + hash + "\n"
	s.run("user import", writeFile(s.t, s.dir, "people.csv", []byte(people)))
	s.run("user password zhangsan --password-stdin")
	s.run("user set zhangsan email=zhang@example.org phone=+8613800001234 group=staff attr.room=12 ends_at=2099-01-01")
	s.run("grant add zhangsan hr --account szhang --role clerk")
	s.run("grant add group:staff vpn --role remote")

	for range 3 {
		_, err := s.login("hr", "locked", "a wrong password", "")
		require.ErrorContains(s.t, err, "InvalidCredentials")
	}
}

func (s site) addSigns() {
	ctx := s.t.Context()
	live := s.mustLogin("hr", "zhangsan", "")
	s.LiveSign = live.Sign
	s.UserID = live.User.UserID
	exchanged, err := s.app("hr").ExchangeSign(ctx, &sso.ExchangeSignRequest{Sign: live.Sign, SystemID: "ledger"})
	require.NoError(s.t, err)
	s.ExchangedSign = exchanged.ExchangeSignResult

	feed, err := s.app("hr").GetEndedSigns(ctx, &sso.GetEndedSignsRequest{})
	require.NoError(s.t, err)
	s.FeedCursor = feed.GetEndedSignsResult.Cursor
	ended := s.mustLogin("hr", "leaver", "")
	s.EndedSign = ended.Sign
	s.EndedKey = ended.User.UserKey
	_, err = s.app("hr").Logout(ctx, &sso.LogoutRequest{Sign: ended.Sign})
	require.NoError(s.t, err)
}

// addAuthenticator spends the first recovery code.
func (s site) addAuthenticator() {
	const path = "/account/credentials"
	b := s.newBrowser().signIn("ann")
	s.Seed = b.find(b.submit(path, url.Values{"do": {"begin_app"}}), `id="seed">([^<]*)`)
	code, err := totp.GenerateCode(s.Seed, time.Now())
	require.NoError(s.t, err)
	s.SpentCode = code
	page := b.submit(path, url.Values{"do": {"confirm_app"}, "code": {code}})
	s.RecoveryCodes = strings.Fields(b.find(page, `id="recovery">([^<]*)`))
	s.mustLogin("pay", "ann", s.RecoveryCodes[0])
}

func (s site) addCertificates() {
	s.RevokedCert = s.issueCertificate("carl")
	var held []struct{ ID string }
	s.runJSON(&held, "credential list carl")
	s.run("credential revoke carl", held[0].ID)
	s.UserCert = s.issueCertificate("carl")

	var invited struct{ Invitation string }
	s.runJSON(&invited, "credential invite dora")
	s.Invitation = invited.Invitation
}

func (s site) issueCertificate(login string) keyPair {
	key := certtest.ECDSA(s.t)
	file := writeFile(s.t, s.dir, "request.pem", certificateRequest(s.t, key))
	return keyPair{Certificate: s.run("credential issue", login, file), Key: s.encodeKey(key)}
}

func certificateRequest(t *testing.T, key crypto.Signer) []byte {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, key)
	require.NoError(t, err)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: request})
}

func (s site) encodeKey(key crypto.Signer) string {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(s.t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

func (s site) addDevices() {
	var keys []struct{ Serial, File string }
	s.runJSON(&keys, "device-key create --app notes --count 4 --out keys")
	var keyFile struct {
		HubKey []byte `json:"hub_key"`
	}
	require.NoError(s.t, json.Unmarshal(readFile(s.t, s.dir, keys[0].File), &keyFile))
	s.DeviceHubKey = keyFile.HubKey

	s.Device = s.enroll(keys[0].Serial)
	s.SecondDevice = s.enroll(keys[1].Serial)
	s.BlockedDevice = s.enroll(keys[2].Serial)
	s.UnusedSerial = keys[3].Serial
	s.run("device-key block", s.BlockedDevice.ID)
	s.LinkCode = s.askForLinkCode(s.Device)
	_, err := s.deviceLogin(s.Device)
	require.NoError(s.t, err)
}

// addSyncState leaves a conflict in the pull, and in the push's outbox a change that met a missing table.
func (s site) addSyncState(database *dbtest.Server) {
	awaitPush := func(done func(backlog int, problem string) bool) {
		require.Eventually(s.t, func() bool {
			var jobs []struct {
				Backlog int
				Problem string
			}
			s.runJSON(&jobs, "sync list")
			return done(jobs[1].Backlog, jobs[1].Problem)
		}, patience, 100*time.Millisecond)
	}
	_, _, _ = s.try("sync", "run", "in") // Its conflict may count as a failure.
	s.run("sync run out")
	awaitPush(func(backlog int, _ string) bool { return backlog == 0 })

	database.Exec("ALTER TABLE hr_users RENAME TO hr_users_away")
	s.run("user set dora name=Dorothea")
	awaitPush(func(_ int, problem string) bool { return problem != "" })
}

// enterEveryDoor gives the browser's session a held Sign at each door that sends logout notices.
func (b browser) enterEveryDoor(signOnPath string) tokens {
	require.Contains(b.t, b.samlResponse(b.get(signOnPath)), "status:Success")
	require.Contains(b.t, b.validateCAS(b.casTicket()), "authenticationSuccess")
	issued := b.redeemCode("shop", b.Secrets["shop"], b.oidcCode("shop"))
	require.Empty(b.t, issued.Error)
	return issued
}

// addLogoutNotices leaves one notice for each door, which its application has refused.
func (s site) addLogoutNotices(notices *inbox) {
	s.newBrowser().signIn("leaver").enterEveryDoor(samlSignOnPath(s.t, "wiki", time.Now()))
	s.run("session end --user leaver")
	for _, path := range []string{"/wiki/logout", "/shop/logout", "/campus/"} {
		notices.await(s.t, path, 1)
	}
}

// addBrowserSession comes last, because its tickets last only a minute.
func (s site) addBrowserSession() {
	b := s.newBrowser().signIn("zhangsan")
	s.AnsweredSAMLRequest = samlSignOnPath(s.t, "wiki", time.Now())
	s.SpentRefreshToken = b.enterEveryDoor(s.AnsweredSAMLRequest).Refresh
	s.Tokens = s.refreshAtShop(s.SpentRefreshToken)
	require.Empty(s.t, s.Tokens.Error)

	s.Ticket = b.sentBack("/login?system=hr&return="+url.QueryEscape(hrPage), "ticket")
	s.CASTicket = b.casTicket()
	s.OIDCCode = b.oidcCode("spa")
	s.Cookies = b.cookies
	s.At = time.Now().UTC()
}

func (s site) addViews() {
	s.Views = map[string]any{}
	for _, command := range []string{
		"app list", "user list", "user list --search group:staff", "user list --search zhang@", "user groups",
		"grant list", "grant list --user zhangsan", "policy list", "session list", "status", "key list", "bucket list",
		"device-key list", "credential list ann", "credential list carl", "sync list", "audit search --limit 1000",
	} {
		var view any
		s.runJSON(&view, command)
		s.Views[command] = view
	}
	s.AppRows = map[string][]string{}
	for id := range s.Secrets {
		s.AppRows[id] = s.appRows(id)
	}
	s.Published = map[string]string{}
	for _, path := range []string{"/keys/signing.pem", "/keys/ca.pem", "/oidc/keys"} {
		s.Published[path] = get(s.t, s.localURL+path)
	}
}

func (s site) saveFacts(dir string) {
	text, err := json.MarshalIndent(s.facts, "", "\t")
	require.NoError(s.t, err)
	writeFile(s.t, dir, "facts.json", append(text, '\n'))
	for _, name := range keyFiles {
		writeFile(s.t, dir, name, readFile(s.t, s.dataDir(), name))
	}
}

// psqlCommand matches what pg_dump writes for psql alone. The rest is SQL that any client can run.
var psqlCommand = regexp.MustCompile(`(?m)^\\(un)?restrict .*\n|^SET transaction_timeout .*\n`)

func dumpDatabase(t *testing.T, databaseURL string) []byte {
	dump, err := exec.Command(testpeer.Command(t, "pg_dump"), "--column-inserts", "--no-owner", databaseURL).Output()
	require.NoError(t, err)
	return psqlCommand.ReplaceAll(dump, nil)
}

func compress(t *testing.T, data []byte) []byte {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, err := writer.Write(data)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return packed.Bytes()
}

var declaration = regexp.MustCompile(`store\.Declare\((?:name\+)?"([^"]+)"`)

// declaredKinds reads the kinds of record in the release's source. A name that begins with a slash follows a job's.
func declaredKinds(t *testing.T, source string) list {
	files, err := filepath.Glob(filepath.Join(source, "internal/*/*.go"))
	require.NoError(t, err)
	kinds := list{}
	for _, file := range files {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		for _, match := range declaration.FindAllSubmatch(readFile(t, "", file), -1) {
			kinds[string(match[1])] = "stored"
		}
	}
	return kinds
}
