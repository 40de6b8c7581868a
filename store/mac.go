package store

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash"
	"slices"
	"sync"
)

// An authenticated record is its own JSON object with one or two more members:
//
//	{"_mac":"…","_notes":{"factors":"…"},"id":"…","login":"ann"}
//
// The MAC is HMAC-SHA256 of the kind, the key, and the other members in canonical form: sorted by name, with no white
// space. So it outlasts a database that reorders them. They are written in that form, which makes checking quick.
const (
	macMember   = "_mac"
	notesMember = "_notes"

	macStart  = `{"` + macMember + `":"`
	macLength = 43
	macEnd    = len(macStart) + macLength
	// membersStart is past the MAC's closing quote and a comma.
	membersStart = macEnd + 2
)

// A macKey reuses its HMACs. Setting one up costs more than a record does, and a start checks every session's.
type macKey struct{ idle sync.Pool }

type macState struct {
	hash.Hash
	scratch []byte
}

func newMACKey(key []byte) *macKey {
	if key == nil {
		return nil
	}
	k := &macKey{}
	k.idle.New = func() any { return &macState{Hash: hmac.New(sha256.New, key)} }
	return k
}

// sum takes the canonical JSON without its opening brace.
func (k *macKey) sum(at Place, members []byte) (text [macLength]byte) {
	mac := k.idle.Get().(*macState)
	defer k.idle.Put(mac)
	place := mac.scratch[:0]
	for _, part := range []string{at.Kind, at.Key} {
		place = append(binary.AppendUvarint(place, uint64(len(part))), part...)
	}
	mac.Reset()
	mac.Write(place)
	mac.Write(members)
	mac.scratch = mac.Sum(place[:0])
	base64.RawURLEncoding.Encode(text[:], mac.scratch)
	return text
}

// macKeys are RecordKeys that are ready for use.
type macKeys struct {
	current, previous *macKey
	adopt             bool
}

func (k RecordKeys) ready() macKeys {
	return macKeys{current: newMACKey(k.Current), previous: newMACKey(k.Previous), adopt: k.Adopt}
}

func parseObject(text []byte) (object map[string]any, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if decoder.Decode(&object) != nil || object == nil {
		return nil, errors.New("an authenticated record must be a JSON object")
	}
	return object, nil
}

// canonicalMembers relies on Marshal, which sorts a map's keys.
func canonicalMembers(object map[string]any) []byte {
	delete(object, macMember)
	text, _ := json.Marshal(object) // What was parsed always marshals.
	return text[1:]
}

func assemble(mac, members []byte) []byte {
	separator := `",`
	if len(members) == 1 {
		separator = `" ` // An empty object has nothing to put a comma before.
	}
	return slices.Concat([]byte(macStart), mac, []byte(separator), members)
}

// withMAC returns a record as it is stored.
func withMAC(key *macKey, at Place, record []byte, noted notes) ([]byte, error) {
	object, err := parseObject(record)
	if err != nil {
		return nil, err
	}
	delete(object, notesMember)
	if len(noted) > 0 {
		object[notesMember] = noted
	}
	members := canonicalMembers(object)
	mac := key.sum(at, members)
	return assemble(mac[:], members), nil
}

// madeWith reports whether a value is exactly what withMAC wrote with this key.
func madeWith(key *macKey, at Place, value []byte) bool {
	if key == nil || len(value) <= membersStart || !bytes.HasPrefix(value, []byte(macStart)) {
		return false
	}
	separator := string(value[macEnd:membersStart])
	if separator != `",` && string(value[macEnd:]) != `" }` {
		return false
	}
	want := key.sum(at, value[membersStart:])
	return hmac.Equal(value[len(macStart):macEnd], want[:])
}

func (k macKeys) made(at Place, value []byte) bool {
	return madeWith(k.current, at, value) || madeWith(k.previous, at, value)
}

// believe returns the JSON that may be decoded, or nil. That is never other than what the MAC covers: a second
// member of one name, for instance, is read differently into a map and into a struct.
func (k macKeys) believe(at Place, value []byte) []byte {
	if k.made(at, value) {
		return value
	}
	object, err := parseObject(value)
	if err != nil {
		return nil
	}
	mac, hasMAC := object[macMember].(string)
	if !hasMAC && k.adopt {
		return value
	}
	canonical := assemble([]byte(mac), canonicalMembers(object))
	if k.made(at, canonical) {
		return canonical
	}
	return nil
}
