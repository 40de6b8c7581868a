package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/sso"
)

const (
	settingsFile = "settings.txt"
	metricsFile  = "metrics.txt"
)

func TestThePolicyAndTheSettingsKeepTheirNames(t *testing.T) {
	t.Parallel()
	assertKept(t, settingsFile, listSettings(currentProgram(t)))
}

func listSettings(p program) list {
	p.serve("")
	entries := list{}

	var policy []struct{ Key, Default string }
	p.runJSON(&policy, "policy list")
	for _, entry := range policy {
		entries["policy "+entry.Key] = fmt.Sprintf("default %q", entry.Default)
	}

	p.run("app add sample")
	p.run("user add sample --name Sample")
	for _, noun := range []string{"app", "user", "bucket"} {
		_, names, ok := strings.Cut(p.refusal(noun, "set", "sample", "not_a_setting=1"), "the settings are ")
		require.True(p.t, ok, "the refusal of an unknown setting no longer lists the known ones")
		names, _, _ = strings.Cut(names, "\n")
		for name := range strings.SplitSeq(names, ", ") {
			_, complaint, _ := p.try(noun, "set", "sample", name+"=", name+"=")
			entries[noun+" "+name] = "list"
			if strings.Contains(complaint, "more than once") {
				entries[noun+" "+name] = "one value"
			}
		}
	}
	return entries
}

func TestTheMetricsKeepTheirNamesTypesAndLabels(t *testing.T) {
	t.Parallel()
	assertKept(t, metricsFile, listMetrics(currentProgram(t)))
}

var (
	metricType = regexp.MustCompile(`(?m)^# TYPE (signhub_\w+) (\w+)$`)
	labelName  = regexp.MustCompile(`(\w+)="`)
)

// listMetrics configures and uses each thing that has metrics, since some appear only then.
func listMetrics(p program) list {
	hub := p.serve(fmt.Sprintf(`
		sms.webhook_url = "http://%[1]s"
		[[directory]]
		name = "corp"
		kind = "openldap"
		urls = ["ldap://%[1]s"]
		base_dn = "dc=corp"
		[[sync]]
		name = "in"
		direction = "pull"
		kind = "sql"
		database_url = "postgres://%[1]s/staff"
		query = "SELECT login FROM staff"`, brokenServer(p.t)))
	var app struct{ Secret string }
	p.runJSON(&app, "app add hr")
	p.run("user add ann --name Ann --password-stdin")
	p.run("grant add ann hr")
	hr := &sso.Client{URL: hub.url + "/soap/sso", Username: "hr", Password: app.Secret}
	_, err := hr.Login(p.t.Context(), &sso.LoginRequest{UserLoginName: "ann", Password: password})
	require.NoError(p.t, err)

	page := get(p.t, hub.url+"/metrics")
	entries := list{}
	for _, match := range metricType.FindAllStringSubmatch(page, -1) {
		name, kind := match[1], match[2]
		firstSample := regexp.MustCompile(`(?m)^` + name + `(_count)?[{ ].*`).FindString(page)
		var labels []string
		for _, label := range labelName.FindAllStringSubmatch(firstSample, -1) {
			labels = append(labels, label[1])
		}
		slices.Sort(labels)
		entries[name] = fmt.Sprint(kind, " ", labels)
	}
	return entries
}
