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

type diagnosis struct{ steps []directory.Step }

// note records a step, and reports whether it worked.
func (r *diagnosis) note(name, detail string, err error, advice string) bool {
	step := directory.Step{Name: name, Detail: detail}
	if err != nil {
		step.Detail, step.Advice = err.Error(), advice
	}
	r.steps = append(r.steps, step)
	return err == nil
}

func (d *ldapDirectory) Diagnose(ctx context.Context, typed string) []directory.Step {
	r, reachable := &diagnosis{}, false
	endpoints, _ := d.access.Endpoints() // Open has checked them
	for _, endpoint := range endpoints {
		reachable = d.diagnoseServer(ctx, r, endpoint) || reachable
	}
	if reachable {
		d.diagnosePerson(ctx, r, typed)
	}
	return r.steps
}

func (d *ldapDirectory) diagnoseServer(ctx context.Context, r *diagnosis, endpoint ldapconn.Endpoint) bool {
	raw, err := endpoint.Dial(ctx)
	if !r.note("connect", endpoint.URL, err, "Check the host and port in urls, and that no firewall is between the hub and that server.") {
		return false
	}
	conn, err := endpoint.Start(raw)
	security := "none: plain text"
	if err == nil {
		defer conn.Discard()
		if state, ok := conn.TLSConnectionState(); ok {
			security = tls.VersionName(state.Version) + ", " + certfile.Describe(state.PeerCertificates[0])
		}
	}
	if !r.note("TLS", security, err, "Set ca_file to the issuer of the server's certificate, and use a host name that the certificate holds. "+
		"ldaps:// goes with port 636, and start_tls with 389.") {
		return false
	}
	if d.config.BindDN != "" {
		err = conn.Bind(d.config.BindDN, d.config.BindPassword)
	}
	advice := "Check bind_dn and bind_password, and that this account is enabled."
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired) {
		advice = "The server wants TLS: use ldaps://, or set start_tls = true."
	}
	return r.note("bind", cmp.Or(d.config.BindDN, "anonymous"), err, advice)
}

func (d *ldapDirectory) diagnosePerson(ctx context.Context, r *diagnosis, typed string) {
	filter := d.nameFilter(typed)
	if filter == "" {
		r.note("search", "", errors.New("the name is empty, or of another domain"), "Add the domain to domains, which is now: "+strings.Join(d.config.Domains, ", "))
		return
	}
	q := d.userQuery(filter)
	entries, err := d.search(ctx, q)
	advice := "Check base_dn, and that the service account may read it."
	if err == nil && len(entries) != 1 {
		err = fmt.Errorf("%d entries under %s match %s", len(entries), q.Base, q.Filter)
		advice = "Exactly one must match. Check the name, base_dn, user_filter and login_attribute, and that the service account may read the entry."
	}
	if err != nil {
		r.note("search", "", err, advice)
		return
	}
	r.note("search", entries[0].DN, nil, "")
	person, err := d.person(entries[0])
	if err != nil {
		r.note("attributes", "", err, "Set id_attribute and login_attribute to attributes that the service account may read.")
		return
	}
	if person.Disabled {
		err = errors.New("the directory has disabled this account, or it has expired")
	}
	detail := fmt.Sprintf("login %q, name %q, e-mail %q, phone %q", person.Login, person.Name, person.Email, person.Phone)
	if r.note("attributes", detail, err, "Enable it in the directory.") {
		err = d.AddGroups(ctx, person)
		r.note("groups", cmp.Or(strings.Join(person.Groups, ", "), "none"), err, "Check group_base_dn and group_filter, and the server's size limit for the service account.")
	}
}
