package ldapauth

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/sys/certfile"
)

// Each step that fails says what to change.
const (
	adviceConnect = "Check the host and port in urls, and that no firewall is between the hub and that server."
	adviceTLS     = "Set ca_file to the issuer of the server's certificate, " +
		"and use a host name that the certificate holds. ldaps:// goes with port 636, and start_tls with 389."
	adviceBind     = "Check bind_dn and bind_password, and that this account is enabled."
	adviceUseTLS   = "The server wants TLS: use ldaps://, or set start_tls = true."
	adviceDomain   = "Add the domain to domains, which is now: "
	adviceSearch   = "Check base_dn, and that the service account may read it."
	adviceOneMatch = "Exactly one must match. Check the name, base_dn, user_filter and login_attribute, " +
		"and that the service account may read the entry."
	adviceAttributes = "Set id_attribute and login_attribute to attributes that the service account may read."
	adviceDisabled   = "Enable it in the directory."
	adviceGroups     = "Check group_base_dn and group_filter, and the server's size limit for the service account."
)

type diagnosis struct{ steps []directory.Step }

func (r *diagnosis) pass(name, detail string) {
	r.steps = append(r.steps, directory.Step{Name: name, Detail: detail})
}

func (r *diagnosis) fail(name string, err error, advice string) {
	r.steps = append(r.steps, directory.Step{Name: name, Detail: err.Error(), Advice: advice})
}

func (d *ldapDirectory) Diagnose(ctx context.Context, typed string) []directory.Step {
	r := &diagnosis{}
	reachable := false
	endpoints, _ := d.config.connection().Endpoints(d.timeout) // Open has checked them.
	for _, endpoint := range endpoints {
		if d.diagnoseServer(ctx, r, endpoint) {
			reachable = true
		}
	}
	if reachable {
		d.diagnosePerson(ctx, r, typed)
	}
	return r.steps
}

// diagnoseServer reports whether the service account can bind at the endpoint.
func (d *ldapDirectory) diagnoseServer(ctx context.Context, r *diagnosis, endpoint ldapconn.Endpoint) bool {
	raw, err := endpoint.Dial(ctx)
	if err != nil {
		r.fail("connect", err, adviceConnect)
		return false
	}
	r.pass("connect", endpoint.URL)

	conn, err := endpoint.Start(raw)
	if err != nil {
		r.fail("TLS", err, adviceTLS)
		return false
	}
	defer conn.Discard()
	r.pass("TLS", describeTLS(conn))

	if d.config.BindDN == "" {
		r.pass("bind", "anonymous")
		return true
	}
	err = conn.Bind(d.config.BindDN, d.config.BindPassword)
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired) {
		r.fail("bind", err, adviceUseTLS)
		return false
	}
	if err != nil {
		r.fail("bind", err, adviceBind)
		return false
	}
	r.pass("bind", d.config.BindDN)
	return true
}

func describeTLS(conn *ldapconn.Conn) string {
	state, secured := conn.TLSConnectionState()
	if !secured {
		return "none: plain text"
	}
	return tls.VersionName(state.Version) + ", " + certfile.Describe(state.PeerCertificates[0])
}

func (d *ldapDirectory) diagnosePerson(ctx context.Context, r *diagnosis, typed string) {
	filter := d.nameFilter(typed)
	if filter == "" {
		domains := strings.Join(d.config.Domains, ", ")
		r.fail("search", errors.New("the name is empty, or of another domain"), adviceDomain+domains)
		return
	}
	q := d.userQuery(filter)
	entries, err := d.search(ctx, q)
	if err != nil {
		r.fail("search", err, adviceSearch)
		return
	}
	if len(entries) != 1 {
		r.fail("search", fmt.Errorf("%d entries under %s match %s", len(entries), q.Base, q.Filter), adviceOneMatch)
		return
	}
	r.pass("search", entries[0].DN)

	person, err := d.person(entries[0])
	if err != nil {
		r.fail("attributes", err, adviceAttributes)
		return
	}
	if person.Disabled {
		r.fail("attributes", errors.New("the directory has disabled this account, or it has expired"), adviceDisabled)
		return
	}
	const summary = "login %q, name %q, e-mail %q, phone %q"
	r.pass("attributes", fmt.Sprintf(summary, person.Login, person.Name, person.Email, person.Phone))

	if err := d.AddGroups(ctx, person); err != nil {
		r.fail("groups", err, adviceGroups)
		return
	}
	r.pass("groups", cmp.Or(strings.Join(person.Groups, ", "), "none"))
}
