package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/generated/admin"
)

func explained(code, text string) string {
	in := &invocation{hub: newConnection("https://hub.example", "ann", "", nil)}
	return in.explainFault(&admin.HubFault{ErrorCode: code, ErrorText: text}).Error()
}

func TestAHubThatLacksAnOperationIsSaidToBeOlder(t *testing.T) {
	for _, text := range []string{
		"the operation Examine in the namespace urn:x is unknown; expected one of these in the namespace urn:x: AddApp",
		"the element RotateKeys/Now is unknown; expected only the elements AddApp",
	} {
		assert.Contains(t, explained("InvalidRequest", text), "is older than this command")
		assert.NotContains(t, explained("InvalidRequest", text), "AddApp")
	}
	assert.Contains(t, explained("InvalidRequest", "the login is empty"), "Correct that")
}

func TestAnotherNameIsAdvisedOnlyWhereANameIsTaken(t *testing.T) {
	assert.Contains(t, explained("Conflict", `there is already a user "ann"`), "another name")
	assert.NotContains(t, explained("Conflict", "that certificate has been revoked for good"), "another name")
}
