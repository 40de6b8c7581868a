package userfile

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/testkit/coretest"
	"github.com/signhub/signhub/internal/testkit/ldaptest"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

const (
	chinese = "login,name,groups\nzhangsan,张三,人事;staff\nlisi,李四,\nwangwu,王小五,财务\n"
	russian = "login,name,groups\nivan,Иван Петров,кадры\nolga,Ольга Смирнова,\n"
	ssha    = "{SSHA}AZKja92fbuuB9SpRlHqaoXxbTc43Mzc2MDM1Ng=="
)

func encode(t *testing.T, e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func settingsIn(t *testing.T, text, encoding string) (all [][]setting.Value) {
	t.Helper()
	job := &Job{Encoding: encoding}
	require.NoError(t, job.Read(strings.NewReader(text)), text)
	for _, row := range job.rows {
		all = append(all, row.Settings)
	}
	return all
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	semicolons := strings.NewReplacer(",", ";", "人事;staff", `"人事;staff"`).Replace(chinese)
	for _, saved := range []string{
		"\uFEFF" + strings.ReplaceAll(chinese, "\n", "\r\n"), strings.ReplaceAll(chinese, "\n", "\r"), strings.TrimSpace(chinese),
		semicolons, "sep=;\n" + semicolons, strings.ReplaceAll(chinese, ",", ", "),
		encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(chinese, ",", "\t")), encode(t, simplifiedchinese.GBK, chinese),
		"Staff \"list\", 2030\n\n,,\n" + chinese + ",,\n\n", strings.Replace(chinese, "login,name,groups", `"Login Name", NAME ,Groups,,`, 1),
	} {
		assert.Equal(t, settingsIn(t, chinese, ""), settingsIn(t, saved, ""), saved)
	}
	assert.Equal(t, settingsIn(t, russian, ""), settingsIn(t, encode(t, charmap.Windows1251, russian), ""))
	job := &Job{}
	require.NoError(t, job.Read(strings.NewReader("shoe,login\n42,a")))
	assert.Contains(t, job.Report.String(), `ignored; attr.NAME would keep one: "shoe"`)
	assert.Equal(t, "José", settingsIn(t, "login\nJos\xE9", "windows-1252")[0][0].Text)
}

func TestWhatCannotBeReadForSureIsRefusedByLine(t *testing.T) {
	for text, want := range map[string]string{
		"login\nJos\xE9":                  "line 2 is not UTF-8, and the encoding cannot be told",
		encode(t, charmap.KOI8R, russian): "--encoding",
		encode(t, traditionalchinese.Big5, "login\n張三\n李四\n王小五"): "--encoding",
		encode(t, korean.EUCKR, "login\n김민준\n이서연\n박지훈"):          "--encoding",
		chinese + encode(t, simplifiedchinese.GBK, chinese):      "--encoding",
		"PK\x03\x04":                          "workbook",
		"a,b\n1,2":                            "no header",
		"login,name\n":                        "no users",
		"login,email,mail\n":                  "twice",
		"login,name\na,Smith, J\n":            "line 2: cell 3 has no heading",
		"login,name,email\n\na,b\n":           "line 3: it has 2 cells",
		"login,name\na,\"b\nc,d\n":            "line 2: a quote",
		"login,name\na,???\n":                 "question marks",
		"login,phone\na,1.38E+10\n":           "spreadsheet has turned phone",
		"login,password_hash\na,abc\n":        "line 2: password_hash: expected bcrypt",
		"dn: a=b\nuid: a\ncn:< file:///x\n":   "line 3: expected NAME: VALUE",
		"dn: a=b\nchangetype: delete\n":       "line 2: only whole entries",
		"dn: a=b\nuid: a\n\nresult: 4 Size\n": "line 4: the search that made this file failed",
		"dn: a=b\nuid: a\n\nmail: a@b.test\n": "line 4: this line belongs to no entry",
	} {
		assert.ErrorContains(t, new(Job).Read(strings.NewReader(text)), want, text)
	}
}

func run(t *testing.T, hub *coretest.Hub, job *Job, text string) (identity.ImportResult, error) {
	require.NoError(t, job.Read(strings.NewReader(text)))
	err := job.Run(t.Context(), hub.Identity, actor.Actor{UserID: "someone", Login: "clerk", Roles: []actor.Role{actor.UserAdmin}})
	return job.Report.ImportResult, err
}

func TestImportIsAllOrNothingAndRepeatable(t *testing.T) {
	hub := coretest.New(t)
	hub.AddApp("hr")
	hub.Grant("group:staff", "hr")
	hub.AddUser("root", "Root")
	_, err := hub.Identity.SetAdminRoles(actor.Local(), "root", actor.Roles())
	require.NoError(t, err)
	file := "GROUPS,password_hash,login,password\nstaff," + ssha + ",wei,\nstaff,,li," + coretest.Password + "\n"
	for extra, want := range map[string]string{",,WEI,": "line 4: the login \"wei\" is also on line 2", ",,new,short": "line 4: the password is shorter", "x,,root,": "line 4: this takes the security-admin role"} {
		_, err := run(t, hub, &Job{}, file+extra)
		require.ErrorContains(t, err, want)
	}
	for _, dryRun := range []bool{true, false} {
		result, err := run(t, hub, &Job{DryRun: dryRun}, file)
		require.NoError(t, err)
		require.Equal(t, identity.ImportResult{Added: 2}, result)
	}
	hub.Login("li", "hr", origin.Origin{})
	for range 2 {
		_, err = hub.SignIn.Login(t.Context(), authn.Attempt{AppID: "hr"}, hub.Passwords.Proof("wei", "hashcat"))
		require.NoError(t, err)
	}
	result, err := run(t, hub, &Job{}, file)
	require.NoError(t, err)
	require.Equal(t, identity.ImportResult{Unchanged: 2}, result)
	wei, err := hub.Identity.User(actor.Local(), "wei")
	require.NoError(t, err)
	require.Contains(t, wei.Password.Hash, "argon2id")
}

func TestWhatLdapsearchWrites(t *testing.T) {
	ldapsearch, server := testpeer.Command(t, "ldapsearch"), ldaptest.OpenLDAP(t)
	name := strings.Repeat("张三, ", 20) + "end"
	dn := server.Add("uid=wei,ou=people", "objectClass=inetOrgPerson", "cn="+name, "sn=x", "userPassword="+ssha, "pwdAccountLockedTime=000001010000Z")
	server.Add("cn=人事,ou=groups", "objectClass=groupOfNames", "member="+dn)
	server.Add("cn=unix,ou=groups", "objectClass=posixGroup", "gidNumber=1", "memberUid=wei")
	ldif, err := exec.Command(ldapsearch, "-x", "-H", server.URL, "-D", server.AdminDN, "-w", ldaptest.Password, "-b", server.BaseDN, "(objectClass=*)", "*", "+").Output()
	require.NoError(t, err)
	hub := coretest.New(t)
	result, err := run(t, hub, &Job{}, string(ldif))
	require.NoError(t, err)
	require.Equal(t, 1, result.Added)
	wei, err := hub.Identity.User(actor.Local(), "wei")
	require.NoError(t, err)
	require.Equal(t, []any{name, []string{"unix", "人事"}, ssha, true}, []any{wei.Name, wei.Groups, wei.Password.Hash, wei.Disabled})
}
