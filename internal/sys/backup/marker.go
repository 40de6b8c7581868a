package backup

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// markerFile is in a data folder from a restore until the next start.
const markerFile = "restored.json"

// A Marker tells the next start of a restore. The restore cannot write to the audit log or end sessions
// itself, because it does not open the store's keys.
type Marker struct {
	// File is the backup's name, and By is the operating system's account that restored it.
	File        string    `json:"file"`
	By          string    `json:"by"`
	At          time.Time `json:"at"`
	EndSessions bool      `json:"end_sessions"`
}

// ReadMarker returns the folder's marker, or nil.
func ReadMarker(dir string) (*Marker, error) {
	path := filepath.Join(dir, markerFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	marker := new(Marker)
	if err := json.Unmarshal(text, marker); err != nil {
		return nil, fmt.Errorf("%s is damaged, so restore the backup again: %w", path, err)
	}
	return marker, nil
}

// RemoveMarker is for a caller that has acted on the marker.
func RemoveMarker(dir string) error { return os.Remove(filepath.Join(dir, markerFile)) }
