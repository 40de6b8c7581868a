package directory

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

// Config is what a Set needs.
type Config struct {
	DB          *store.Store
	Identity    *identity.Registry
	Directories []Directory
	// SignedIn returns the IDs of the users who have sessions.
	SignedIn func() []string
	Now      func() time.Time
	Logger   *slog.Logger
}

// A Set is the hub's directories, in the order in which they are asked.
type Set struct {
	Config
	health sync.Map // name to Health
	// rechecked is when each directory's last round began. Only Recheck touches it.
	rechecked map[string]time.Time
}

// New returns a Set of the configured directories.
func New(cfg Config) *Set { return &Set{Config: cfg, rechecked: map[string]time.Time{}} }

// named returns the directory with the name, or nil.
func (s *Set) named(name string) Directory {
	if i := slices.IndexFunc(s.Directories, func(d Directory) bool { return d.Name() == name }); i >= 0 {
		return s.Directories[i]
	}
	return nil
}

func unavailable(d Directory) error {
	return fault.New(fault.Unavailable, "the directory %s is not answering; try again shortly", d.Name())
}
