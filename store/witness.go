package store

import (
	"bytes"
	"encoding/json"
	"slices"
)

// believed is getRecord for the store's own reading, which neither reports nor fails.
func (tx *Tx) believed(at Place) []byte {
	value := tx.get(at.Kind, at.Key)
	if value == nil {
		return nil
	}
	return tx.keys.believe(at, value)
}

// notesOf returns the kinds of the records that this one is the witness of.
func (tx *Tx) notesOf(at Place) []string {
	if !bytes.Contains(tx.get(at.Kind, at.Key), []byte(notesMember)) {
		return nil
	}
	var record struct {
		Notes []string `json:"_notes"`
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
	return witnessOf != nil && slices.Contains(tx.notesOf(witnessOf(at.Key)), at.Kind)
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
	notes := slices.DeleteFunc(tx.notesOf(witness), func(kind string) bool { return kind == at.Kind })
	if exists {
		notes = append(notes, at.Kind)
	}
	tx.setWithMAC(witness, record, notes)
}
