package soap_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/generated/directory"
)

func TestADirectoryLookupNamesOneUserWithAccess(t *testing.T) {
	f := newFixture(t)
	f.AddUser("bob", "Bob")
	client := directory.Client(*f.hr)
	client.URL = f.PublicURL + "/soap/directory"
	get := func(request directory.GetUserRequest) error { return errorOf(client.GetUser(t.Context(), &request)) }
	assert.NoError(t, get(directory.GetUserRequest{UserLoginName: "ann"}))
	assert.ErrorContains(t, get(directory.GetUserRequest{}), "exactly one")
	assert.ErrorContains(t, get(directory.GetUserRequest{UserLoginName: "ann", Account: "ann"}), "exactly one")
	assert.ErrorContains(t, get(directory.GetUserRequest{UserLoginName: "bob"}), "NotFound")
}

func TestTheDirectoryServiceNeedsAnApplicationsCredentials(t *testing.T) {
	f := newFixture(t)
	client := directory.Client(*f.app("hr", "wrong"))
	client.URL = f.PublicURL + "/soap/directory"
	assert.ErrorContains(t, errorOf(client.ListUsers(t.Context(), nil)), "Unauthenticated")
}
