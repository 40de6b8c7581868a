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
	files := map[string]string{datadir.TLSFile: h.dataFile(datadir.TLSFile)}
	return h.rules.Keys.WithKeyFile(func(masterKey []byte) error { return backup.Write(w, h.rules.DB, masterKey, files) })
}

// finishRestore acts on the marker that a restore has left, if there is one.
func (h *Hub) finishRestore() error {
	marker, err := backup.ReadMarker(h.options.DataDir)
	if err != nil || marker == nil {
		return err
	}
	if err := h.rules.Backups.FinishRestore(*marker); err != nil {
		return err
	}
	h.options.Logger.Info("starting from a restored backup", "file", marker.File, "sessions_ended", marker.EndSessions)
	return backup.RemoveMarker(h.options.DataDir)
}
