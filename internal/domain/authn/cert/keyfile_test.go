package cert_test

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/authn"
	"github.com/signhub/signhub/internal/testkit/testpeer"
)

func TestAKeyFilesPasswordIsStretchedAsOpenSSLSeesIt(t *testing.T) {
	openssl := testpeer.Command(t, "openssl")
	f := setUp(t)
	owner := authn.Owner{Session: f.StartSession("ann")}
	code, err := f.CA.Invite(actor.Local(), "ann")
	require.NoError(t, err)
	file, err := f.CA.IssueOwnWithKey(owner, code, "twelve chars")
	require.NoError(t, err)

	info := exec.Command(openssl, "pkcs12", "-info", "-noout", "-passin", "pass:twelve chars")
	info.Stdin = bytes.NewReader(file)
	output, err := info.CombinedOutput()
	require.NoError(t, err, string(output))
	assert.Equal(t, 3, strings.Count(string(output), "Iteration 600000"), "the MAC and both bags: %s", output)
}
