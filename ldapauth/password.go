package ldapauth

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
)

var (
	subCodePattern = regexp.MustCompile(`\bdata ([0-9a-f]+)\b`)
	subCodes       = map[string]string{
		"525": "no such user", "52e": "wrong password", "530": "outside the allowed hours", "531": "not from this workstation",
		"533": "the account is disabled", "701": "the account has expired", "775": "the account is locked out",
	}
)

func (d *ldapDirectory) Verify(ctx context.Context, person *directory.Person, password string) error {
	// Servers take a bind with no password for an anonymous one, and say yes. Some stop reading at a NUL.
	if password == "" || strings.ContainsRune(password, 0) {
		return fmt.Errorf("%w: the password is empty or holds a NUL", directory.ErrRefused)
	}
	e := person.Handle.(entry)
	var result *ldap.SimpleBindResult
	err := e.server.binder.Do(ctx, func(conn *ldapconn.Conn) (err error) {
		result, err = conn.SimpleBind(&ldap.SimpleBindRequest{
			Username: e.DN, Password: password, Controls: []ldap.Control{ldap.NewControlBeheraPasswordPolicy()},
		})
		return err
	})
	if err != nil && !ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInappropriateAuthentication, ldap.LDAPResultConstraintViolation) {
		return err
	}
	subCode := ""
	if err != nil {
		if match := subCodePattern.FindStringSubmatch(err.Error()); match != nil {
			subCode = match[1]
		}
	}
	switch policy := policyError(result); {
	case subCode == "532", subCode == "773", policy == ldap.BeheraPasswordExpired, policy == ldap.BeheraChangeAfterReset:
		return directory.ErrPasswordExpired
	case err != nil:
		return fmt.Errorf("%w: %s", directory.ErrRefused, cmp.Or(subCodes[subCode], ldap.BeheraPasswordPolicyErrorMap[policy], err.Error()))
	}
	return nil
}

// policyError is what OpenLDAP's password policy adds to a bind, or -1.
func policyError(result *ldap.SimpleBindResult) int8 {
	if result != nil {
		if policy, ok := ldap.FindControl(result.Controls, ldap.ControlTypeBeheraPasswordPolicy).(*ldap.ControlBeheraPasswordPolicy); ok {
			return policy.Error
		}
	}
	return -1
}
