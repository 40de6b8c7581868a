package store

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func newBolt(t *testing.T) opener {
	path := filepath.Join(t.TempDir(), "hub.db")
	return func(migrations ...func(*Tx) error) (*Store, error) { return Open(path, migrations...) }
}

func TestBoltConformance(t *testing.T) { conformance(t, newBolt) }

func TestSecondOpenIsRefused(t *testing.T) {
	open := newBolt(t)
	open.must(t)
	_, err := open()
	require.ErrorContains(t, err, "in use by another signhub process")
}
