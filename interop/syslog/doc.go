// Package syslog tests the audit log's stream against rsyslog.
package syslog
