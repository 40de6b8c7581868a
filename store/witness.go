package store

import (
	"bytes"
	"encoding/json"
	"maps"
)

// believed is getRecord for the store's own reading, which neither reports nor fails.
func (tx *Tx) believed(at Place) []byte {
	value := tx.get(at.Kind, at.Key)
	if value == nil {
		return nil
	}
	return tx.keys.believe(at, value)
}

// notes gives, by kind, the key of each record that a witness says exists.
type notes map[string]string

func (tx *Tx) notesOf(at Place) notes {
	if !bytes.Contains(tx.get(at.Kind, at.Key), []byte(notesMember)) {
		return nil
	}
	var record struct {
		Notes notes `json:"_notes"`
	}
	_ = json.Unmarshal(tx.believed(at), &record) // A forged record notes nothing.
	return record.Notes
}

// isWitnessed reports whether another record says that this one exists.
func (tx *Tx) isWitnessed(at Place) bool {
	if tx.guard == nil {
		return false
	}
	witnessOf := tx.guard.Witnesses[at.Kind]
	if witnessOf == nil {
		return false
	}
	key, isNoted := tx.notesOf(witnessOf(at.Key))[at.Kind]
	return isNoted && key == at.Key
}

// note tells a record's witness, if it has one, whether the record exists.
func (tx *Tx) note(at Place, exists bool) {
	witnessOf := tx.guard.Witnesses[at.Kind]
	if witnessOf == nil || tx.isWitnessed(at) == exists {
		return
	}
	witness := witnessOf(at.Key)
	record := tx.believed(witness)
	if record == nil {
		return
	}
	noted := notes{}
	maps.Copy(noted, tx.notesOf(witness))
	noted[at.Kind] = at.Key
	if !exists {
		delete(noted, at.Kind)
	}
	tx.setWithMAC(witness, record, noted)
}
