package client_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/directory"
)

// brokenList has one page of users, and fails on the next.
type brokenList struct {
	directory.UnimplementedService
	calls int
}

func (l *brokenList) ListUsers(_ context.Context, r *directory.ListUsersRequest) (*directory.ListUsersResponse, error) {
	l.calls++
	if r.After != "" {
		return nil, &directory.HubFault{ErrorCode: "Unavailable"}
	}
	page := directory.DirectoryPage{User: []directory.DirectoryUser{{UserID: "a"}, {UserID: "b"}}, Next: "more"}
	return &directory.ListUsersResponse{ListUsersResult: page}, nil
}

func connectToList(t *testing.T) (*client.Client, *brokenList) {
	list := &brokenList{}
	mux := http.NewServeMux()
	mux.Handle("/soap/directory", directory.NewHandler(list))
	return connect(t, serve(mux.ServeHTTP)), list
}

func TestAListThatBreaksOffEndsWithItsError(t *testing.T) {
	hub, _ := connectToList(t)
	var ids []string
	var last error
	for user, err := range hub.ListUsers(t.Context(), "") {
		ids = append(ids, user.ID)
		last = err
	}
	assert.Equal(t, []string{"a", "b", ""}, ids)
	assert.ErrorIs(t, last, client.CodeUnavailable)
	assert.ErrorIs(t, last, client.ErrUnreachable)
}

func TestAListThatIsLeftFetchesNoFurtherPage(t *testing.T) {
	hub, list := connectToList(t)
	for _, err := range hub.ListUsers(t.Context(), "") {
		require.NoError(t, err)
		break
	}
	assert.Equal(t, 1, list.calls)
}

func TestALookUpThatCannotBeSentIsNoOutage(t *testing.T) {
	hub, list := connectToList(t)
	_, err := hub.GetUser(t.Context(), client.UserQuery{Account: "\x00"})
	require.ErrorIs(t, err, client.CodeInvalidRequest)
	var failures []error
	for _, err := range hub.ListUsers(t.Context(), "\x00") {
		failures = append(failures, err)
	}
	require.Len(t, failures, 1)
	assert.ErrorIs(t, failures[0], client.CodeInvalidRequest)
	assert.Zero(t, list.calls)
}

// circularList leads from each page to the one that next names.
type circularList struct {
	directory.UnimplementedService
	next map[string]string
}

func (l circularList) ListUsers(_ context.Context, r *directory.ListUsersRequest) (*directory.ListUsersResponse, error) {
	page := directory.DirectoryPage{User: []directory.DirectoryUser{{UserID: "a"}}, Next: l.next[r.After]}
	return &directory.ListUsersResponse{ListUsersResult: page}, nil
}

func TestAListThatDoesNotAdvanceEndsWithAnError(t *testing.T) {
	for _, next := range []map[string]string{{"": "a", "a": "a"}, {"": "a", "a": "b", "b": "a"}} {
		hub := connect(t, serve(directory.NewHandler(circularList{next: next}).ServeHTTP))
		var results []error
		for _, err := range hub.ListUsers(t.Context(), "") {
			results = append(results, err)
			require.LessOrEqual(t, len(results), len(next))
		}
		assert.ErrorIs(t, results[len(results)-1], client.ErrUnreachable)
	}
}
