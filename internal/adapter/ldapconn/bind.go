package ldapconn

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-ldap/ldap/v3"
)

// errBindLost stops Do from trying again.
var errBindLost = errors.New("the bind failed after the password was sent, so it is not tried again")

// Bind checks a user's password. A server may count a wrong password though its answer never comes,
// so Bind sends it again only if the server said that it was busy or unavailable.
// The connection stays bound as the user, so the Pool must not be used for searches too.
func (p *Pool) Bind(ctx context.Context, request *ldap.SimpleBindRequest) (*ldap.SimpleBindResult, error) {
	var result *ldap.SimpleBindResult
	err := p.Do(ctx, func(conn *Conn) (err error) {
		// A dead connection or a server that hangs shows here, while it is still safe to try another.
		if err := conn.ping(); isServerFailure(err) {
			return err
		}
		result, err = conn.SimpleBind(request)
		if isServerFailure(err) && !isDeclined(err) {
			return fmt.Errorf("%w: %w", errBindLost, err)
		}
		return err
	})
	return result, err
}

// ping asks for the root entry, with no attributes. Even a refusal shows that the server is there.
func (c *Conn) ping() error {
	const noAttributes = "1.1"
	root := Query{OnlyBase: true, Filter: anyEntry, Attributes: []string{noAttributes}}
	_, err := c.Search(root.request())
	return err
}
