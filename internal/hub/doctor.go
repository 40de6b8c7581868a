package hub

import "github.com/signhub/signhub/internal/domain/doctor"

// examinations has a line for each part that can be weak or can fail.
func (h *Hub) examinations() doctor.Doctor {
	return doctor.Doctor{
		h.Policy.Examine,
		h.CA.ExamineLists,
		h.Audit.Examine,
		h.Backups.Examine,
	}
}
