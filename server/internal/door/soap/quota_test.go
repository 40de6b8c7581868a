package soap_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/origin"
)

// wcfQuota is WCF's default MaxReceivedMessageSize.
const wcfQuota = 65536

func TestTheLongestWaitEndsBeforeAStockClientGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		for asked, want := range map[int32]time.Duration{25: 25 * time.Second, 60: 50 * time.Second} {
			began := time.Now()
			_, err := f.hr.GetEndedSigns(t.Context(), &sso.GetEndedSignsRequest{Cursor: "0", WaitSeconds: asked})
			require.NoError(t, err)
			assert.Equal(t, want, time.Since(began))
		}
	})
}

func TestTheFeedComesInPagesThatFitTheQuota(t *testing.T) {
	f := newFixture(t)
	f.setApp("hr", "sign_replies=true")
	for range 260 {
		_, err := f.Sessions.Logout("hr", f.Login("ann", "hr", origin.Origin{}).Text)
		require.NoError(t, err)
	}
	request := &sso.GetEndedSignsRequest{Cursor: "0"}
	for _, want := range []int{250, 10, 0} {
		reply, err := f.hr.GetEndedSigns(t.Context(), request)
		require.NoError(t, err)
		assert.Len(t, reply.GetEndedSignsResult.Ended, want)
		assert.Less(t, len(f.lastReply), wcfQuota)
		request.Cursor = reply.GetEndedSignsResult.Cursor
	}
}

// newDirectoryFixture has users with the given number of long roles. It also returns hr's client.
func newDirectoryFixture(t *testing.T, users, roleCount int) (*fixture, *directory.Client) {
	f := newFixture(t)
	f.setApp("hr", "sign_replies=true")
	for i := range users - 1 {
		f.AddUser(fmt.Sprint("user", i), "User")
	}
	var roles []string
	for i := range roleCount {
		roles = append(roles, fmt.Sprint(i, strings.Repeat("&", 120)))
	}
	f.Grant("everyone", "hr", roles...)
	client := directory.Client(*f.hr)
	client.URL = f.PublicURL + "/soap/directory"
	return f, &client
}

func TestAPageOfUsersFitsTheQuotaUnlessTheCallerNamesALimit(t *testing.T) {
	f, client := newDirectoryFixture(t, 30, 10)
	seen := map[string]int{}
	request := &directory.ListUsersRequest{}
	for more := true; more; more = request.After != "" {
		reply, err := client.ListUsers(t.Context(), request)
		require.NoError(t, err)
		assert.Less(t, len(f.lastReply), wcfQuota)
		for _, user := range reply.ListUsersResult.User {
			seen[user.UserID]++
			require.Equal(t, 1, seen[user.UserID])
		}
		request.After = reply.ListUsersResult.Next
	}
	assert.Len(t, seen, 30)

	reply, err := client.ListUsers(t.Context(), &directory.ListUsersRequest{Limit: 25})
	require.NoError(t, err)
	assert.Len(t, reply.ListUsersResult.User, 25)
}

func TestAUserWhoFillsAPageIsStillListed(t *testing.T) {
	_, client := newDirectoryFixture(t, 2, 100)
	reply, err := client.ListUsers(t.Context(), &directory.ListUsersRequest{})
	require.NoError(t, err)
	assert.Len(t, reply.ListUsersResult.User, 1)
	assert.NotEmpty(t, reply.ListUsersResult.Next)
}
