package console_test

import (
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
