package keyadmin

import (
	"os"
	"path/filepath"
	"time"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/store"
)

// A node that has not announced itself for nodeLife is taken to be stopped.
const (
	announceInterval = 10 * time.Second
	nodeLife         = 3 * announceInterval
)

// A node says which next master key it has. The key cannot be handed over through the store, since whoever has
// the old one could read it there.
type node struct {
	// Name is the host and the key file. Nodes that share both need no copy.
	Name    string    `json:"name"`
	NextKey string    `json:"next_key,omitempty"`
	SeenAt  time.Time `json:"seen_at"`
}

var (
	nodes      = store.Declare("key_nodes", func(n *node) string { return n.Name })
	pruneNodes = nodes.Expiring(func(n *node) time.Time { return n.SeenAt.Add(nodeLife) })
)

func (s *Service) thisNode() node {
	host, _ := os.Hostname()                   // Without it, the path still tells most nodes apart.
	path, _ := filepath.Abs(s.cfg.Keys.File()) // This fails only with no working folder.
	nextKey, _ := s.cfg.Keys.NextFingerprint() // A file that cannot be used counts as none.
	return node{Name: host + ":" + path, NextKey: nextKey, SeenAt: s.cfg.Now().UTC()}
}

// Announce tells the other nodes of a shared store that this one is running, and which next key it has.
// Call it often, from one goroutine.
func (s *Service) Announce() error {
	if !s.cfg.DB.Shared() {
		return nil
	}
	this := s.thisNode()
	if this.NextKey == s.announced.NextKey && this.SeenAt.Sub(s.announced.SeenAt) < announceInterval {
		return nil
	}
	err := s.cfg.DB.Update(func(tx *store.Tx) error {
		nodes.Put(tx, &this)
		return nil
	})
	if err != nil {
		return err
	}
	s.announced = this
	return pruneNodes(s.cfg.DB, this.SeenAt)
}

// requireNodesReady refuses a rotation that would stop a running node.
func (s *Service) requireNodesReady() error {
	this := s.thisNode()
	return s.cfg.DB.View(func(tx *store.Tx) error {
		for other := range nodes.Scan(tx, "", "") {
			if !s.cfg.DB.Shared() || other.Name == this.Name || this.SeenAt.Sub(other.SeenAt) > nodeLife {
				continue
			}
			if this.NextKey == "" || other.NextKey != this.NextKey {
				return fault.New(fault.Conflict, "nothing was changed, because this node and %s do not have the same "+
					"next key; make one with `openssl rand -hex 32`, and put it on every node, as %s is on this one",
					other.Name, s.cfg.Keys.NextFile())
			}
		}
		return nil
	})
}
