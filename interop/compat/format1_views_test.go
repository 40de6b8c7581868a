package compat

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func (f fixture) showsTheSame() {
	for command, released := range f.Views {
		var current any
		f.runJSON(&current, command)
		assert.Empty(f.t, lost(released, current), "signhub %s now shows %v", command, current)
	}
}

// wordedKeys hold sentences for people, which are not promised.
var wordedKeys = []string{"description", "problem", "warning"}

// lost describes the first thing in a released JSON value that the current one lacks, or returns "".
// An object may gain keys, and an array of objects may gain members.
func lost(released, current any) string {
	switch released := released.(type) {
	case map[string]any:
		object, _ := current.(map[string]any)
		for key, value := range released {
			if slices.Contains(wordedKeys, key) {
				continue
			}
			if what := lost(value, object[key]); what != "" {
				return key + ": " + what
			}
		}
		return ""
	case []any:
		if slices.ContainsFunc(released, isObject) {
			members, _ := current.([]any)
			return lostMember(released, members)
		}
	}
	if !reflect.DeepEqual(released, current) {
		return fmt.Sprintf("%v became %v", released, current)
	}
	return ""
}

func isObject(value any) bool {
	_, ok := value.(map[string]any)
	return ok
}

func lostMember(released, current []any) string {
	for _, member := range released {
		if !slices.ContainsFunc(current, func(other any) bool { return lost(member, other) == "" }) {
			return fmt.Sprint("nothing is like ", member)
		}
	}
	return ""
}

func TestAViewMayGrowButLoseNothing(t *testing.T) {
	type object = map[string]any
	released := []any{object{"id": "hr", "roles": []any{"a", "b"}}}

	assert.Empty(t, lost(released, []any{object{"id": "new"}, object{"id": "hr", "roles": []any{"a", "b"}, "more": 1}}))
	assert.NotEmpty(t, lost(released, []any{}))
	assert.NotEmpty(t, lost(released, []any{object{"id": "hr"}}))
	assert.NotEmpty(t, lost(released, []any{object{"id": "hr", "roles": []any{"b", "a"}}}))
}

// appRows returns the rows of `app show`, without the spaces that align them.
func (s site) appRows(id string) []string {
	var rows []string
	for line := range strings.Lines(s.run("app show", id)) {
		rows = append(rows, strings.Join(strings.Fields(line), " "))
	}
	return rows
}

func settingName(row string) string {
	name, _, _ := strings.Cut(row, " ")
	return name
}

// keepsAppSettings looks only at the settings that the release knew, since a migration may write new ones.
func (f fixture) keepsAppSettings() {
	known := readList(f.t, settingsFile)
	isUnknown := func(row string) bool { return known["app "+settingName(row)] == "" }
	for id, rows := range f.AppRows {
		released := slices.DeleteFunc(slices.Clone(rows), isUnknown)
		assert.Equal(f.t, released, slices.DeleteFunc(f.appRows(id), isUnknown), id)

		// Saving an application again must keep the settings that were not named. The doors' steps then use them.
		f.run("app set", id, "name="+strings.ToUpper(id))
		assert.Equal(f.t, released, slices.DeleteFunc(f.appRows(id), isUnknown), "%s, after a change", id)
	}
}

func (f fixture) publishesTheSameKeys() {
	for path, released := range f.Published {
		assert.Equal(f.t, released, get(f.t, f.localURL+path), path)
	}
}

func (f fixture) verifiesTheAuditLog() {
	var result struct {
		OK          bool
		First, Last int
	}
	f.runJSON(&result, "audit verify")
	assert.True(f.t, result.OK)
	assert.Equal(f.t, 1, result.First)
	assert.Greater(f.t, result.Last, len(f.Views["audit search --limit 1000"].([]any)))
}
