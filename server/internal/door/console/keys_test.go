package console_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheMasterKeyIsRotatedAndForgeriesAreDiscardedFromTheKeysPage(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	root.submit("/console/keys", "rotate-master", "sure", "true")
	assert.Len(t, f.Details("key.rotate_master.done"), 1)
	assert.Contains(t, root.submit("/console/keys", "discard-forged", "sure", "true").Header.Get("Location"), "/console/keys")
}

func TestTheCAAndTheKeyTowardsDevicesAreRotatedFromTheKeysPage(t *testing.T) {
	f := newFixture(t)
	root := f.root()
	for form, event := range map[string]string{"rotate-ca": "key.rotate_ca", "rotate-device": "key.rotate_device"} {
		root.submit("/console/keys", form, "sure", "true")
		root.submit("/console/keys", form, "sure", "true", "drop", "true")
		details := f.Details(event)
		assert.Len(t, details, 2)
		assert.Equal(t, 1, strings.Count(strings.Join(details, "\n"), "dropped"))
	}
}
