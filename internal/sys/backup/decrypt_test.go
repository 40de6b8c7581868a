package backup

import (
	"bytes"
	"testing"

	"filippo.io/age"
	"github.com/stretchr/testify/require"
)

func TestAPastedIdentityFileIsReadAndABadOneIsNotQuoted(t *testing.T) {
	identity, err := age.GenerateX25519Identity()
	require.NoError(t, err)
	var file bytes.Buffer
	encrypted, err := Lock{Recipients: []string{identity.Recipient().String()}}.Encrypt(&file)
	require.NoError(t, err)
	require.NoError(t, encrypted.Close())
	open := func(text string) error {
		_, err := Decrypt(bytes.NewReader(file.Bytes()), Keys{Identities: []string{text}})
		return err
	}
	require.NoError(t, open("# created today\r  "+identity.String()+" \r \r"))

	err = open("key=" + identity.String())
	require.ErrorContains(t, err, "age-keygen")
	require.NotContains(t, err.Error(), identity.String())
}
