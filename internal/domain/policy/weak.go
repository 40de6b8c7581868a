package policy

import (
	"context"
	"fmt"

	"github.com/signhub/signhub/internal/domain/doctor"
	"github.com/signhub/signhub/internal/domain/setting"
)

// Examine is a doctor.Examination. It names each key that has a weak value.
func (l *Live) Examine(context.Context) (found []doctor.Finding, err error) {
	for _, k := range l.Current().keys() {
		if !k.weak {
			continue
		}
		found = append(found, doctor.Finding{
			Check:    k.Name,
			Severity: doctor.Warning,
			Detail:   fmt.Sprintf("%s: %s", setting.Describe(setting.Read(k.Field)), k.weakness),
			Advice:   fmt.Sprintf("signhub policy set %s=%s", k.Name, k.defaultText),
		})
	}
	return found, nil
}
