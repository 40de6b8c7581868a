package passhash

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/policy"
)

func TestAPasswordWithinTheBoundsIsAccepted(t *testing.T) {
	rules := policy.Password{MinLength: 4}
	assert.NoError(t, Acceptable("密码密码", "ann", rules))
	assert.NoError(t, Acceptable(strings.Repeat("a", MaxBytes), "ann", rules))
}

func TestAPasswordOutsideTheBoundsIsRefused(t *testing.T) {
	rules := policy.Password{MinLength: 4}
	for password, cause := range map[string]string{
		"密码密": "shorter than 4", "е\u0308е\u0308": "shorter than 4", "abcd\xff": "UTF-8", strings.Repeat("a", MaxBytes+1): "longer than 1024",
	} {
		err := Acceptable(password, "ann", rules)
		assert.True(t, fault.Is(err, fault.InvalidRequest), cause)
		assert.ErrorContains(t, err, cause)
	}
}

func TestCommonPasswordsAreRefused(t *testing.T) {
	rules := policy.Password{RefuseCommon: true, AlsoRefuse: "Example2030, 公司名称"}
	for _, password := range []string{"Password1", "ｑｗｅｒｔｙｕｉｏｐ", "12345678", "ZhangSan", "example2030", "公司名称"} {
		assert.Equal(t, ErrCommon, Acceptable(password, "zhangsan", rules), password)
	}
}

func TestThePolicyCanAllowCommonPasswords(t *testing.T) {
	assert.NoError(t, Acceptable("password1", "zhangsan", policy.Password{}))
}
