package device

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/store"
)

const (
	// perTransaction is how many devices are read at a time after a rotation.
	perTransaction = 200
	hubKeyIDLength = 12
)

// Rotate makes the key that new key files will name. Devices are answered under the earlier keys until they have
// expired, unless dropOld says that those have leaked. The devices are then refused at once, and blocked before
// Rotate returns. If it is cut short, TendHubKeys finishes it.
func (s *Service) Rotate(ctx context.Context, by actor.Actor, dropOld bool) error {
	if err := by.Require(actor.SecurityAdmin); err != nil {
		return err
	}
	if err := by.RequireFresh("a change of the key towards devices"); err != nil {
		return err
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	raw, err := key.Bytes()
	if err != nil {
		return err
	}
	id := rand.Text()[:hubKeyIDLength]
	detail := "the earlier keys are kept until their devices expire"
	if dropOld {
		detail = "the earlier keys are dropped, and their devices are blocked"
	}
	err = s.cfg.DB.Update(func(tx *store.Tx) error {
		// Sealing here keeps a rotation of the master key from passing it by.
		inUse := []*hubKey{{ID: id, SealedKey: s.cfg.Key.Seal(raw, id)}}
		if !dropOld {
			inUse = append(inUse, hubKeysIn(tx).InUse...)
		}
		hubKeys.Put(tx, &hubKeyRecord{InUse: inUse, Retiring: true})
		s.cfg.Audit.Record(tx, audit.By(by, "key.rotate_device", id, detail))
		return nil
	})
	if err != nil {
		return err
	}
	if err := s.TendHubKeys(ctx); err != nil {
		return fmt.Errorf("the new key is in use, and the hub will go on retiring the earlier ones: %w", err)
	}
	return nil
}

// TendHubKeys finishes a rotation that was cut short, and destroys each earlier key whose devices have all expired.
func (s *Service) TendHubKeys(ctx context.Context) error {
	record, err := s.loadHubKeys()
	if err != nil {
		return err
	}
	if record.Retiring {
		return s.retire(ctx, record)
	}
	isOver := func(k *hubKey) bool { return !k.KeepUntil.IsZero() && s.cfg.Now().After(k.KeepUntil) }
	if !slices.ContainsFunc(record.InUse, isOver) {
		return nil
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		record := hubKeysIn(tx)
		record.InUse = slices.DeleteFunc(record.InUse, isOver)
		hubKeys.Put(tx, record)
		return nil
	})
}

// retire blocks the devices whose key is gone, and finds when the last device of each earlier key expires.
func (s *Service) retire(ctx context.Context, rotated *hubKeyRecord) error {
	now := s.cfg.Now().UTC()
	lastEnds := map[string]time.Time{}
	err := s.eachKey(ctx, func(tx *store.Tx, key *Key) {
		switch {
		case key.Blocked || key.InBrowser || !now.Before(key.ExpiresAt):
			return
		// The record is read again, since this device may be from a later rotation.
		case hubKeysIn(tx).strands(key):
			s.block(tx, key)
		case key.ExpiresAt.After(lastEnds[key.HubKeyID]):
			lastEnds[key.HubKeyID] = key.ExpiresAt
		}
	})
	if err != nil {
		return err
	}
	return s.cfg.DB.Update(func(tx *store.Tx) error {
		record := hubKeysIn(tx)
		// After another rotation the devices must be read again.
		if record.present().ID != rotated.present().ID {
			return nil
		}
		for _, earlier := range record.InUse[1:] {
			earlier.KeepUntil = now
			if last, isPinned := lastEnds[earlier.ID]; isPinned {
				earlier.KeepUntil = last
			}
		}
		record.Retiring = false
		hubKeys.Put(tx, record)
		return nil
	})
}

// eachKey visits every activation key in small transactions.
func (s *Service) eachKey(ctx context.Context, visit func(*store.Tx, *Key)) error {
	after := ""
	for visited := perTransaction; visited == perTransaction; {
		if err := ctx.Err(); err != nil {
			return err
		}
		visited = 0
		err := s.cfg.DB.Update(func(tx *store.Tx) error {
			for key := range keys.Scan(tx, "", after) {
				visit(tx, key)
				after = key.ID
				visited++
				if visited == perTransaction {
					break
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
