package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/actor"
)

func TestADenialAdvisesARoleOnlyIfOneIsMissing(t *testing.T) {
	person := actor.Actor{Login: "desk"}
	token := actor.Actor{Login: "desk", TokenID: "t"}
	assert.Contains(t, adviseOnDenial(person.Require(actor.Auditor).Error(), false), "signhub user roles")
	assert.Contains(t, adviseOnDenial(person.RequireAny().Error(), false), "signhub user roles")
	assert.Contains(t, adviseOnDenial(token.Require(actor.Auditor).Error(), true), "a token that has the role")
	assert.NotContains(t, adviseOnDenial(token.RequireFresh("a backup").Error(), true), "role")
	assert.NotContains(t, adviseOnDenial("desk cannot change their own grants", false), "role")
}
