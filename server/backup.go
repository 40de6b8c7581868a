package server

import (
	"io"

	"github.com/signhub/signhub/internal/sys/backup"
	"github.com/signhub/signhub/internal/sys/datadir"
)

// backup writes the store and the key files.
func (h *Hub) backup(w io.Writer) error {
	// The last-seen times let a prompt restore keep the sessions. A failure to write them is
	// passed over, because a full disk is when a backup matters most.
	_ = h.rules.Sessions.SaveAllTimes()
	files := map[string]string{
		datadir.MasterKeyFile: h.file.MasterKeyFile,
		datadir.TLSFile:       h.dataFile(datadir.TLSFile),
	}
	return backup.Write(w, h.rules.DB, files)
}
