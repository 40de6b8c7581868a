package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"go.etcd.io/bbolt"
)

// maxDumpField is far above any record, and keeps a damaged length from taking all memory.
const maxDumpField = 64 << 20

// Dump writes a snapshot that any engine can be restored from: for each entry its bucket, key and
// value, each after its length as a varint, and then three empty fields.
func (s *Store) Dump(w io.Writer) error {
	out := bufio.NewWriter(w)
	return s.View(func(tx *Tx) error {
		buckets, err := tx.raw.buckets()
		if err != nil {
			return unavailable(err)
		}
		for _, bucket := range buckets {
			for e := range tx.scan(bucket, "", "") {
				_, _ = out.Write(appendEntry(out.AvailableBuffer(), bucket, e.key, e.value)) // Flush reports errors
			}
		}
		if tx.err == nil {
			_, _ = out.Write(appendEntry(nil, "", "", nil))
		}
		return out.Flush()
	})
}

func appendEntry(to []byte, bucket, key string, value []byte) []byte {
	for _, field := range [][]byte{[]byte(bucket), []byte(key), value} {
		to = append(binary.AppendUvarint(to, uint64(len(field))), field...)
	}
	return to
}

// readDump calls each for every entry of a Dump, and fails unless it is whole and ends there.
func readDump(r io.Reader, each func(bucket, key string, value []byte) error) error {
	in := bufio.NewReader(r)
	for {
		var fields [3][]byte
		for i := range fields {
			length, err := binary.ReadUvarint(in)
			if err != nil || length > maxDumpField {
				return errors.Join(errBadDump, err)
			}
			fields[i] = make([]byte, length)
			if _, err := io.ReadFull(in, fields[i]); err != nil {
				return errors.Join(errBadDump, err)
			}
		}
		if len(fields[0]) == 0 {
			// Reading to the end also makes a decompressor check its sum.
			if _, err := in.ReadByte(); !errors.Is(err, io.EOF) {
				return errors.Join(errBadDump, err)
			}
			return nil
		}
		if err := each(string(fields[0]), string(fields[1]), fields[2]); err != nil {
			return err
		}
	}
}

var errBadDump = errors.New("the backup is damaged or cut short")

// CheckDump reads a Dump to its end.
func CheckDump(r io.Reader) error {
	return readDump(r, func(string, string, []byte) error { return nil })
}

// Restore makes a new store at path from a Dump. If it fails, there is none.
func Restore(path string, dump io.Reader) error {
	_, err := os.Lstat(path)
	if err == nil {
		return fmt.Errorf("%s already exists", path)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return replaceBolt(path, func(db *bbolt.DB) error {
		return db.Update(func(tx *bbolt.Tx) error { return readDump(dump, boltTx{tx}.put) })
	})
}
