package ldapauth

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/domain/directory"
)

// Active Directory gives the cause of a refused bind as a sub-code in its message.
var (
	subCodePattern = regexp.MustCompile(`\bdata ([0-9a-f]+)\b`)
	subCodes       = map[string]string{
		"525": "no such user",
		"52e": "wrong password",
		"530": "outside the allowed hours",
		"531": "not from this workstation",
		"533": "the account is disabled",
		"701": "the account has expired",
		"775": "the account is locked out",
	}
)

const (
	subCodeExpired    = "532"
	subCodeMustChange = "773"
	noPolicyCode      = -1
)

func (d *ldapDirectory) Verify(ctx context.Context, person *directory.Person, password string) error {
	// Servers take a bind with no password for an anonymous one, and say yes. Some stop reading at a NUL.
	if password == "" || strings.ContainsRune(password, 0) {
		return fmt.Errorf("%w: the password is empty or holds a NUL", directory.ErrRefused)
	}
	e := person.Handle.(entry)
	request := &ldap.SimpleBindRequest{
		Username: e.DN,
		Password: password,
		Controls: []ldap.Control{ldap.NewControlBeheraPasswordPolicy()},
	}
	result, err := e.server.binder.Bind(ctx, request)
	if err != nil && !isRefusal(err) {
		return err
	}
	subCode := subCodeOf(err)
	if subCode == subCodeExpired || subCode == subCodeMustChange {
		return directory.ErrPasswordExpired
	}
	// OpenLDAP accepts the bind of someone who must change their password, and says so beside its answer.
	policyCode := policyCodeOf(result)
	if policyCode == ldap.BeheraPasswordExpired || policyCode == ldap.BeheraChangeAfterReset {
		return directory.ErrPasswordExpired
	}
	if err != nil {
		message := err.Error()
		cause := cmp.Or(subCodes[subCode], ldap.BeheraPasswordPolicyErrorMap[policyCode], message)
		return fmt.Errorf("%w: %s", directory.ErrRefused, cause)
	}
	return nil
}

// isRefusal tells an answer about the person from an outage.
func isRefusal(err error) bool {
	return ldap.IsErrorAnyOf(err,
		ldap.LDAPResultInvalidCredentials,
		ldap.LDAPResultInappropriateAuthentication,
		ldap.LDAPResultConstraintViolation,
	)
}

// subCodeOf returns Active Directory's sub-code, or "".
func subCodeOf(err error) string {
	if err == nil {
		return ""
	}
	match := subCodePattern.FindStringSubmatch(err.Error())
	if match == nil {
		return ""
	}
	return match[1]
}

// policyCodeOf returns what OpenLDAP's password policy adds to a bind, or noPolicyCode.
func policyCodeOf(result *ldap.SimpleBindResult) int8 {
	if result == nil {
		return noPolicyCode
	}
	control := ldap.FindControl(result.Controls, ldap.ControlTypeBeheraPasswordPolicy)
	policy, ok := control.(*ldap.ControlBeheraPasswordPolicy)
	if !ok {
		return noPolicyCode
	}
	return policy.Error
}
