package hub

import "github.com/signhub/signhub/internal/domain/doctor"

// examinations has a line for each part that can be weak or can fail.
func (h *Hub) examinations() doctor.Doctor {
	return doctor.Doctor{
		h.KeyAdmin.ExamineRecords,
		h.KeyAdmin.ExamineMaster,
		h.Policy.Examine,
		h.CA.ExamineLists,
		h.SignIn.ExamineLockout,
		h.Audit.Examine,
		h.Identity.ExamineAdministrators,
		h.Backups.Examine,
		h.KeyAdmin.ExamineCertificates,
		h.Directories.Examine,
		h.Sync.Examine,
		h.OTP.ExamineGateway,
		h.Sessions.ExamineNotices,
		h.Apps.Examine,
		h.upkeep.Examine,
		h.SignIn.Examine,
		h.OTP.Examine,
		h.AdminTokens.Examine,
	}
}
