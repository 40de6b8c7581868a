package bucket_test

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/bucket"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

const secretKey = "the-secret-key"

// newHub has a bucket called files, in which the application viewer may read and editor may write.
func newHub(t *testing.T) *coretest.Hub {
	h := coretest.New(t)
	h.AddApp("viewer")
	h.AddApp("editor")
	addBucket(t, h, "files", "read=viewer", "write=editor")
	return h
}

func addBucket(t *testing.T, h *coretest.Hub, name string, settings ...string) {
	set(t, h, name, append(settings, "endpoint=https://s3.example.org", "access_key=AKIA1", "secret_key="+secretKey)...)
}

func set(t *testing.T, h *coretest.Hub, name string, settings ...string) *bucket.Bucket {
	t.Helper()
	b, err := h.Buckets.Set(actor.Local(), name, coretest.Settings(settings...))
	require.NoError(t, err)
	return b
}

func list(t *testing.T, h *coretest.Hub) []*bucket.Bucket {
	all, err := h.Buckets.List(actor.Actor{Roles: []actor.Role{actor.Auditor}})
	require.NoError(t, err)
	return all
}

func TestOnlyASecurityAdministratorChangesBuckets(t *testing.T) {
	h := newHub(t)
	by := actor.Actor{Roles: []actor.Role{actor.UserAdmin, actor.Auditor}}
	_, err := h.Buckets.Set(by, "files", coretest.Settings("write=viewer"))
	assert.True(t, fault.Is(err, fault.AccessDenied))
	assert.True(t, fault.Is(h.Buckets.Delete(by, "files"), fault.AccessDenied))
}

func TestOnlyAnAdministratorListsBuckets(t *testing.T) {
	all, err := newHub(t).Buckets.List(actor.Actor{})
	assert.True(t, fault.Is(err, fault.AccessDenied))
	assert.Empty(t, all)
}

func TestABadSettingIsRefused(t *testing.T) {
	h := newHub(t)
	before := list(t, h)
	for pair, cause := range map[string]string{
		"endpoint=http://s3.example.org":       "plain http is for loopback only",
		"endpoint=ftp://localhost":             "endpoint:",
		"endpoint=https://":                    "endpoint:",
		"endpoint=https://:9000":               "endpoint:",
		"endpoint=https://s3 example.org":      "endpoint:",
		"endpoint=https://s3.example.org/path": "endpoint:",
		"endpoint=https://ann@s3.example.org":  "endpoint:",
		"prefix=shared/":                       "prefix:",
		"prefix=user-{user_id}/":               "prefix:",
		"prefix={user_id}/../":                 "prefix:",
		"prefix={app}x/{user_id}/":             "prefix:",
		"region=eu/west":                       "region:",
		"bucket=../other":                      "bucket:",
		"access_key=a b":                       "access_key:",
		"url_life=61m":                         "an hour at most",
		"read=nobody":                          "nobody",
		"write=nobody":                         "nobody",
	} {
		_, err := h.Buckets.Set(actor.Local(), "files", coretest.Settings(pair))
		assert.ErrorContains(t, err, cause, pair)
	}
	assert.Equal(t, before, list(t, h))
}

func TestABadNameIsRefused(t *testing.T) {
	_, err := coretest.New(t).Buckets.Set(actor.Local(), "a/b", nil)
	assert.ErrorContains(t, err, "the name: it must be ASCII")
}

func TestAnIncompleteBucketIsRefused(t *testing.T) {
	h := coretest.New(t)
	needed := []string{"endpoint=https://s3.example.org", "access_key=AKIA1", "secret_key=" + secretKey}
	for i := range needed {
		others := slices.Delete(slices.Clone(needed), i, i+1)
		_, err := h.Buckets.Set(actor.Local(), "files", coretest.Settings(others...))
		assert.ErrorContains(t, err, "a bucket needs", needed[i])
	}
}

func TestAnEndpointLosesOnlyItsDefaultPort(t *testing.T) {
	h := newHub(t)
	for given, want := range map[string]string{
		"https://s3.example.org:443/": "https://s3.example.org",
		"https://s3.example.org:80":   "https://s3.example.org:80",
		"http://127.0.0.1:80":         "http://127.0.0.1",
	} {
		assert.Equal(t, want, set(t, h, "files", "endpoint="+given).Endpoint)
	}
}

func TestTheSecretKeyIsNotStoredInTheClear(t *testing.T) {
	var dump strings.Builder
	require.NoError(t, newHub(t).DB.Dump(&dump))
	require.Contains(t, dump.String(), "a new secret_key", "the dump holds the audit log too")
	assert.NotContains(t, dump.String(), secretKey)
	assert.NotContains(t, dump.String(), base64.RawStdEncoding.EncodeToString([]byte(secretKey)))
}

func TestAnEmptySecretKeyKeepsThePresentOne(t *testing.T) {
	h := newHub(t)
	before := list(t, h)[0].SealedSecret
	assert.Equal(t, before, set(t, h, "files", "secret_key=").SealedSecret)
}

func TestADeletedBucketIsNotFound(t *testing.T) {
	h := newHub(t)
	require.NoError(t, h.Buckets.Delete(actor.Local(), "files"))
	assert.Empty(t, list(t, h))
	assert.True(t, fault.Is(h.Buckets.Delete(actor.Local(), "files"), fault.NotFound))
}

func TestADeletedApplicationLeavesNoAccessToInherit(t *testing.T) {
	h := newHub(t)
	set(t, h, "files", "read=viewer", "read=editor")
	require.NoError(t, h.Apps.Delete(actor.Local(), "editor"))
	files := list(t, h)[0]
	assert.Equal(t, []string{"viewer"}, files.Readers)
	assert.Empty(t, files.Writers)
}
