package session

import (
	"context"
	"fmt"
	"time"

	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/store"
)

// examinedNotices bounds how much of one application's queue is read.
const examinedNotices = 100

// ExamineNotices is a doctor.Examination. It names each application that has not taken a logout notice.
func (c *Cache) ExamineNotices(context.Context) (found []doctor.Finding, err error) {
	err = c.cfg.DB.View(func(tx *store.Tx) error {
		for app := range apps.All(tx) {
			notice := failedNotice(tx, app.ID)
			if notice == nil {
				continue
			}
			const detail = "the application %s has not taken the %s notice of a logout at %s: %s"
			ended := notice.EndedAt.Time().UTC().Format(time.RFC3339)
			found = append(found, doctor.Finding{
				Check:    "logout_notice",
				Severity: doctor.Failure,
				Detail:   fmt.Sprintf(detail, app.ID, notice.Door, ended, notice.Problem),
				Advice:   "bring the application back, or correct its address, which this shows: signhub app show " + app.ID,
			})
		}
		return nil
	})
	return found, err
}

// failedNotice returns a notice near the head of the application's queue whose latest try failed, or nil.
func failedNotice(tx *store.Tx, appID string) *LogoutNotice {
	read := 0
	for notice := range notices.Scan(tx, appID+"/", "") {
		if notice.Problem != "" {
			return notice
		}
		read++
		if read == examinedNotices {
			break
		}
	}
	return nil
}
