package bucket_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/sys/seal"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

// signFor returns the status of a Sign that has an hour left, for the user whose ID is u1.
func signFor(h *coretest.Hub, appID string) session.Status {
	return session.Status{Sign: &session.Sign{AppID: appID, UserID: "u1"}, ExpiresAt: h.Clock.Now().Add(time.Hour)}
}

func TestAPermitIsForAKeyUnderTheUsersOwnPrefix(t *testing.T) {
	h := newHub(t)
	set(t, h, "files", "prefix=/{app}/{user_id}")
	p, err := h.Buckets.Permit(signFor(h, "viewer"), "", "报告/{user_id} 100%.pdf", " get ")
	require.NoError(t, err)
	assert.Equal(t, "viewer/u1/报告/{user_id} 100%.pdf", p.Key)
	assert.Equal(t, "GET", p.Verb)
	assert.Equal(t, secretKey, p.SecretKey)
}

func TestAnApplicationGetsOnlyTheVerbsOfItsAccess(t *testing.T) {
	h := newHub(t)
	for appID, allowed := range map[string][]string{"viewer": {"GET", "HEAD"}, "editor": {"PUT", "DELETE"}, "other": nil} {
		for _, verb := range []string{"GET", "HEAD", "PUT", "DELETE"} {
			_, err := h.Buckets.Permit(signFor(h, appID), "files", "a", verb)
			if slices.Contains(allowed, verb) {
				assert.NoError(t, err, "%s %s", appID, verb)
			} else {
				assert.True(t, fault.Is(err, fault.AccessDenied), "%s %s", appID, verb)
			}
		}
	}
}

func TestAnUnknownVerbIsRefused(t *testing.T) {
	h := newHub(t)
	_, err := h.Buckets.Permit(signFor(h, "editor"), "files", "a", "POST")
	assert.ErrorContains(t, err, "expected GET, HEAD, PUT or DELETE")
}

func TestAnObjectNameThatCouldLeaveThePrefixIsRefused(t *testing.T) {
	h := newHub(t)
	for _, object := range []string{
		"", "/a", "a/", "a//b", ".", "../u2/a", "a/.. /b", "..;x/a", `a\b`, "a\nb", "\xff",
		"%2e%2E/a", "..%2fa", "%252e%252e/a", "a%5cb", "a%00", "．．／a", strings.Repeat("a", 1025),
	} {
		_, err := h.Buckets.Permit(signFor(h, "viewer"), "files", object, "GET")
		assert.ErrorContains(t, err, "must be a relative path", "%q", object)
	}
}

func TestThePrefixCountsTowardsTheLengthOfAKey(t *testing.T) {
	h := newHub(t)
	longest := strings.Repeat("a", 1024-len("users/u1/"))
	_, err := h.Buckets.Permit(signFor(h, "viewer"), "files", longest, "GET")
	require.NoError(t, err)
	_, err = h.Buckets.Permit(signFor(h, "viewer"), "files", longest+"a", "GET")
	assert.ErrorContains(t, err, "with its prefix is longer")
}

func TestABucketIsNotFoundByTheBeginningOfItsName(t *testing.T) {
	h := newHub(t)
	_, err := h.Buckets.Permit(signFor(h, "viewer"), "file", "a", "GET")
	assert.True(t, fault.Is(err, fault.AccessDenied))
}

func TestOnlyAnApplicationWithSeveralBucketsMustNameOne(t *testing.T) {
	h := newHub(t)
	addBucket(t, h, "photos", "read=viewer")
	_, err := h.Buckets.Permit(signFor(h, "viewer"), "", "a", "GET")
	assert.ErrorContains(t, err, "viewer has several buckets")
	p, err := h.Buckets.Permit(signFor(h, "editor"), "", "a", "PUT")
	require.NoError(t, err)
	assert.Equal(t, "files", p.Name)
}

func TestAPermitEndsWithItsSignAtTheLatest(t *testing.T) {
	h := newHub(t)
	for signLeft, want := range map[time.Duration]time.Duration{
		time.Hour:               5 * time.Minute,
		2500 * time.Millisecond: 2 * time.Second,
		time.Millisecond:        time.Second, // A presigned URL cannot last less.
	} {
		status := signFor(h, "viewer")
		status.ExpiresAt = h.Clock.Now().Add(signLeft)
		p, err := h.Buckets.Permit(status, "files", "a", "GET")
		require.NoError(t, err)
		assert.Equal(t, want, p.Life)
	}
}

func TestNoPermitIsGivenIfTheSecretCannotBeOpened(t *testing.T) {
	h := newHub(t)
	h.Buckets.Key = h.Keys.For("another purpose")
	_, err := h.Buckets.Permit(signFor(h, "viewer"), "files", "a", "GET")
	assert.ErrorIs(t, err, seal.ErrBroken)
}

func TestAPermitIsAudited(t *testing.T) {
	h := newHub(t)
	_, err := h.Buckets.Permit(signFor(h, "editor"), "files", "a", "PUT")
	require.NoError(t, err)
	page, err := h.Audit.Search(actor.Local(), audit.Query{Event: "storage.url"}, paging.Request{})
	require.NoError(t, err)
	require.Len(t, page.Items, 1)
	assert.Equal(t, "PUT files users/u1/a", page.Items[0].Detail)
	assert.Equal(t, "editor", page.Items[0].App)
}
