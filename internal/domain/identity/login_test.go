package identity

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

func TestALoginCannotPoseAsAnotherByAnyRoute(t *testing.T) {
	f := newFixture(t)
	for _, login := range []string{"root1", "scope", "admin", "сор", "ace@corp"} {
		f.addUser(login, "Someone")
	}
	for login, cause := range map[string]string{
		"(setup link)":    "parentheses",
		"（sync hr）":       "parentheses",
		"⟮local⟯":         "bracket",
		"⦅local⦆":         "bracket",
		"⎛local⎞":         "bracket",
		"❨local❩":         "parentheses",
		"(l\u043ecal)":    "parentheses",
		"r\u043e\u043et1": "Cyrillic and Latin",
		"\u03b1nn":        "Greek and Latin",
		"ѕсоре":           `"scope"`,
		"ВОВ":             `"bob"`,
		"adm\u0131n":      `"admin"`,
		"асе@corp":        `"ace@corp"`,
		"cop":             "looks like",
	} {
		var synced error
		f.inTx(func(tx *store.Tx) { _, _, synced = f.ApplySync(tx, root, "", nameSettings(login, "Poser")) })
		for route, err := range map[string]error{
			"add":       errOf(f.AddUser(t.Context(), root, login, "Poser", "", nil)),
			"rename":    f.update(root, "ann", "login="+login),
			"import":    f.importRow(root, "", "login="+login),
			"directory": errOf(f.SaveExternalUser("corp", ExternalUser{Key: "k", Login: login})),
			"sync":      synced,
			"recovery":  f.Recover(t.Context(), root, login, goodPassword),
		} {
			assert.ErrorContains(t, err, cause, "%+q by %s", login, route)
		}
	}
	refused(t, f.update(root, "ann", "login=ann (local)"), fault.InvalidRequest, "parentheses")
	f.addExternal("corp", "k", "jo (contractor)")
}

func TestOrdinaryLoginsInAnyLanguageAreTaken(t *testing.T) {
	f := newFixture(t)
	for _, login := range []string{
		"张三", "zhang张3", "王士明", "王土明", "やまだ太郎", "コーヒー", "佐々木", "김철수", "kim김", "иванов", "иванов.и2",
		"иванов@lab", "محمد", "müller", "muller", "user1", "userl", "modern", "modem",
	} {
		f.addUser(login, login)
	}
	assert.NoError(t, f.update(root, "bob", "login=ВОВ"), "a user may take a look-alike of their own login")
}

func TestTwoRowsOfOneFileCannotLookAlike(t *testing.T) {
	f := newFixture(t)
	for _, logins := range [][]string{{"scope", "ѕсоре"}, {"ѕсоре", "иванов", "scope"}} {
		var rows []ImportRow
		for _, login := range logins {
			rows = append(rows, ImportRow{Settings: values("login=" + login)})
		}
		refused(t, errOf(f.Import(t.Context(), root, Import{Rows: rows})), fault.InvalidRequest, "looks like")
	}
}

func TestANameCannotChangeTheDirectionOfText(t *testing.T) {
	f := newFixture(t)
	const name = "Ann\u202enimda"
	refused(t, f.update(root, "ann", "name="+name), fault.InvalidRequest, "direction")
	refused(t, errOf(f.AddUser(t.Context(), root, "cy", name, "", nil)), fault.InvalidRequest, "direction")
	refused(t, f.importRow(root, "", "login=cy", "name="+name), fault.InvalidRequest, "direction")
	external, err := f.SaveExternalUser("corp", ExternalUser{Key: "k", Login: "cy", Name: name})
	require.NoError(t, err)
	assert.Equal(t, "Annnimda", external.Name)
}

func TestNamesThatAnEarlierReleaseStoredGoOnWorking(t *testing.T) {
	f := newFixture(t)
	const local, external, name = "(r\u043e\u043et)", "b\u043eb", "Old\u202e"
	f.inTx(func(tx *store.Tx) {
		users.Put(tx, &User{ID: "1", Login: local, Name: name, Source: LocalSource})
		users.Put(tx, &User{ID: "2", Login: external, Name: "B", Source: "corp", SourceKey: "k"})
	})
	assert.NoError(t, f.update(root, local, "login="+local, "name="+name, "group=staff"))
	assert.NoError(t, f.importRow(root, goodPassword, "login="+local, "name="+name))
	assert.NoError(t, f.Recover(t.Context(), root, local, goodPassword))
	assert.Equal(t, "2", f.addExternal("corp", "k", external).ID)
}
