package main

import "github.com/alecthomas/kong"

const description = "A single sign-on hub for SOAP-era applications. " +
	"Try `signhub demo`, or start with `signhub serve`."

// flagGroups gives the heading for each `group` tag.
var flagGroups = kong.Groups{"remote": "Managing a hub from elsewhere:"}

// longHelp has the help texts that do not fit in a struct tag, which cannot be wrapped.
// A tag names one as help:"${key}".
var longHelp = kong.Vars{ //nolint:gosec // These describe flags, and hold no credential.
	"app_return_url":    "Browsers may be sent back to URLs that begin so. Repeat for more.",
	"app_radius_client": "Addresses whose RADIUS requests are this application's. Repeat for more.",
	"app_door": "The only standard door that it may use: saml, oidc, cas, ldap, radius, or none. " +
		"Repeat for more. Without this, all are open to it.",
	"app_cert": "A certificate, in PEM or DER, " +
		"with which the application signs or makes TLS connections. Give two during a change-over.",
	"app_saml_metadata": "The metadata of the application as a SAML service provider.",
	"app_settings": "name, return_url, home_url, mapping, claim, min_level, refuse_login, exchange_from, ticket_from, " +
		"poll_interval, cache_timeout, idle_timeout, max_lifetime, cert, allow_sha1, require_signature, sign_replies, " +
		"door, saml_encrypt, oidc_redirect, oidc_logout_url, oidc_public, " +
		"radius_client, radius_filter_id, radius_insecure_unsigned. Repeat a key for a list; an empty value clears it.",

	"bucket_settings": "endpoint, access_key, region, bucket, virtual_host, prefix, url_life, read, write. " +
		"Repeat read and write for more applications.",
	"demo_listen": "Where the hub listens (default 127.0.0.1:8080, or a free port if that is taken).",
	"device_link": "Print a code for another device to join this one's identity; or, given a code, " +
		"join its identity.",
	"device_state": "Where the device keeps its key " +
		"(default: signhub in this account's configuration folder).",
	"device_key_app":  "An application that the device may enter. Repeat for more.",
	"grant_role":      "A role in that application. Repeat for more; they replace those of an earlier grant.",
	"policy_settings": "Such as session.idle_timeout=30m. An empty value restores the default.",
	"serve_setup_link_file": "Write the link that makes the first administrator to this private file, " +
		"and not to standard output, which may be kept as a log.",
	"serve_store": "A postgres:// database that several nodes share, " +
		"in place of the store in the data folder.",

	"remote_admin": "The administrator to act as ($SIGNHUB_ADMIN).",
	"remote_password_file": "Read that administrator's password from a file, " +
		"not from $SIGNHUB_ADMIN_PASSWORD or a prompt.",
	"remote_code":       "The administrator's one-time code, if there is no terminal to ask at.",
	"remote_token_file": "Holds an admin token, to use in place of an administrator ($$SIGNHUB_ADMIN_TOKEN).",
	"remote_ca":         "Trust the PEM certificates in this file, not the system's.",

	"user_search": "Only users whose login, e-mail address or a word of whose name begins so; or group:NAME.",
	"user_settings": "login, name, email, phone, disabled, group, ends_at, must_change_password, attr.NAME. " +
		"Repeat a key for a list; an empty value clears it.",
	"user_roles": "user-admin, security-admin or auditor. " +
		"These replace the user's roles; with none, the roles are shown.",
	"user_import_file": "CSV with the columns login, name, email, phone, groups, and password or password_hash; " +
		"or LDIF.",
}
