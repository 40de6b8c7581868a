package passhash

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
)

func TestAPasswordWithinTheBoundsIsAccepted(t *testing.T) {
	rules := policy.Password{MinLength: 4}
	assert.NoError(t, Screen{}.Acceptable("密码密码", "ann", "", rules))
	assert.NoError(t, Screen{}.Acceptable(strings.Repeat("a", MaxBytes), "ann", "", rules))
}

func TestAPasswordOutsideTheBoundsIsRefused(t *testing.T) {
	rules := policy.Password{MinLength: 4}
	for password, cause := range map[string]string{
		"密码密": "shorter than 4", "е\u0308е\u0308": "shorter than 4", "abcd\xff": "UTF-8", strings.Repeat("a", MaxBytes+1): "longer than 1024",
	} {
		err := Screen{}.Acceptable(password, "ann", "", rules)
		assert.True(t, fault.Is(err, fault.InvalidRequest), cause)
		assert.ErrorContains(t, err, cause)
	}
}

func TestCommonPasswordsAreRefused(t *testing.T) {
	rules := policy.Password{RefuseCommon: true, AlsoRefuse: "Example2030, 公司名称"}
	for _, password := range []string{"Password1", "ｑｗｅｒｔｙｕｉｏｐ", "12345678", "ZhangSan", "example2030", "公司名称"} {
		assert.Equal(t, ErrCommon, Screen{}.Acceptable(password, "zhangsan", "", rules), password)
	}
}

func TestThePolicyCanAllowCommonPasswords(t *testing.T) {
	assert.NoError(t, Screen{}.Acceptable("password1", "zhangsan", "", policy.Password{}))
}

var defaults = policy.Password{MinLength: 8, RefuseCommon: true}

func TestTheListHasThousandsThatAreLongEnough(t *testing.T) {
	longEnough := 0
	for _, password := range leaked() {
		if len(password) >= defaults.MinLength {
			longEnough++
			require.Equal(t, ErrCommon, Screen{}.Acceptable(password, "ann", "", defaults), password)
		}
	}
	assert.Equal(t, 11_814, longEnough, "the manual gives this figure")
}

func TestBreachedPasswordsAndTheirSimpleVariantsAreRefused(t *testing.T) {
	for password := range strings.FieldsSeq(`
		password123 P@ssw0rd admin123 woaini1314 qwerty123 iloveyou1 1q2w3e4r5t woaini520 woaini5201314 a123456789
		P@ssw0rd123! Summer2026! Welcome@123 Admin@123456 Qwer1234!@#$ 2026dragon Ch@ngeMe1 1etmein!! drowssap
		passwordpassword 88888888 abcabcabc 12341234 abcdefghijk 0987654321 !@#$%^&* йцукенгш 19850317 17.03.1985
		administrator basketball December`) {
		assert.Equal(t, ErrCommon, Screen{}.Acceptable(password, "ann", "", defaults), password)
	}
}

func TestContextWordsAreRefusedWithDecoration(t *testing.T) {
	screen := Screen{PublicURL: "https://portal.kestrelworks.example:8443"}
	rules := defaults
	rules.ContextWords = "Blue Heron, 青鹭"
	for _, password := range []string{
		"signhub1", "S1gnHub@2026", "signhub-sso-1", "Kestrelworks!", "portal.kestrelworks.example", "wzhang77!", "wzhang42wzhang42",
		"ZhangWei19850317", "Wei Zhang 1", "BlueHeron#1", "青鹭20261224", "signhub-wzhang",
	} {
		assert.Equal(t, ErrCommon, screen.Acceptable(password, "wzhang42", "Wei Zhang", rules), password)
	}
	rules.RefuseCommon = false
	assert.NoError(t, screen.Acceptable("signhub1", "wzhang42", "Wei Zhang", rules))
	assert.Equal(t, ErrCommon, screen.Acceptable("BlueHeron#1", "wzhang42", "Wei Zhang", rules))
}

func TestAGoodPasswordIsNotRefusedForAWordInIt(t *testing.T) {
	screen := Screen{PublicURL: "https://sso.example.org"}
	for _, password := range []string{
		"correct horse battery", "Correct-horse-9", "long enough", "my password is a heron", "ann walks to signhub",
		"password-3f9Xk2Lq", "dragon#58203917", "kT7#qzpw", "73920584", "我的密码不告诉你啊", "лошадь ест овёс",
		"kT7#qzpwkT7#qzpw", strings.Repeat("heron lamp oil ", 60),
	} {
		assert.NoError(t, screen.Acceptable(password, "ann", "Ann Lee", defaults), password)
	}
}

func TestAnOperatorsBreachListTakesPasswordsAndHashes(t *testing.T) {
	// The hash is that of "correct horse battery staple".
	list, err := ReadBreachList(strings.NewReader(
		"\uFEFFheron lamp\r\n\nABF7AAD6438836DBE526AA231ABDE2D0EEF74D42:368\r\nlamp:heron"))
	require.NoError(t, err)
	screen := Screen{Breached: list}
	for _, password := range []string{"Heron Lamp", "correct horse battery staple", "lamp:heron"} {
		assert.Equal(t, ErrCommon, screen.Acceptable(password, "ann", "", policy.Password{}), password)
	}
	assert.NoError(t, screen.Acceptable("heron lamp oil", "ann", "", defaults))
}

func TestABreachListThatWouldRefuseNothingIsAnError(t *testing.T) {
	for content, cause := range map[string]string{"\n": "empty", "a\x00b\x00": "UTF-8", strings.Repeat("a", 1<<17): "too long"} {
		_, err := ReadBreachList(strings.NewReader(content))
		assert.ErrorContains(t, err, cause)
	}
}

func TestRepeatsAndRunsAreRefusedAtAnyLength(t *testing.T) {
	for _, password := range []string{
		strings.Repeat("a", 25), strings.Repeat("a", MaxBytes), strings.Repeat("password", 4), strings.Repeat("密码", 20),
		strings.Repeat("1234567890", 3), "Passw0rd!Passw0rd!", "password password", "administratoradministrator",
		"abcdefghijklmnopqrstuvwxyzabc", "ZYXWVUTSRQPONMLKJIHGFEDCBA", "X" + strings.Repeat("a", 40) + "1!",
		"xk3pqxk3pq", "Pass@word1", "Pass_word2026",
	} {
		assert.Equal(t, ErrCommon, Screen{}.Acceptable(password, "ann", "", defaults), password)
	}
}

func TestABreachListIsReadAsEditorsSaveIt(t *testing.T) {
	const hash = "abf7aad6438836dbe526aa231abde2d0eef74d42"
	for _, content := range []string{
		"heron lamp\r" + hash + "\r",
		"heron lamp \t\n  " + hash + " \n",
		"\u00a0heron\u00a0lamp\n" + hash + ",368\n",
	} {
		list, err := ReadBreachList(strings.NewReader(content))
		require.NoError(t, err)
		assert.True(t, list.has("heron lamp"), "%q", content)
		assert.True(t, list.has("correct horse battery staple"), "%q", content)
	}
}
