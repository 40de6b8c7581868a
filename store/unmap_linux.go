package store

import (
	"syscall"

	"go.etcd.io/bbolt"
)

// unmapPages takes the file's pages out of our resident memory. They stay in the kernel's cache.
// The transaction keeps the mapping from moving.
func unmapPages(tx *bbolt.Tx) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED) //nolint:gosec // a size is never negative
}
