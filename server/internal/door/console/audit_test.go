package console_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/server/internal/door/console"
)

// A brokenChain is an Admin service whose audit log fails its check.
type brokenChain struct{ admin.Service }

func (brokenChain) VerifyAudit(context.Context, *admin.VerifyAuditRequest) (*admin.VerifyAuditResponse, error) {
	return &admin.VerifyAuditResponse{VerifyAuditResult: admin.AuditVerdict{Problem: "entry 7 was removed"}}, nil
}

func TestASoundAuditLogIsCalledWhole(t *testing.T) {
	reply := newFixture(t).root().submit("/console/audit", "verify")
	assert.Contains(t, reply.Body, "are whole")
}

func TestABrokenAuditLogIsNeverCalledWhole(t *testing.T) {
	f := newFixture(t, func(cfg *console.Config) { cfg.Admin = brokenChain{cfg.Admin} })
	reply := f.root().submit("/console/audit", "verify")
	assert.Contains(t, reply.Body, "entry 7 was removed")
	assert.NotContains(t, reply.Body, "are whole")
}
