package wsdlmodel_test

import (
	"io/fs"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/wire/wsdlmodel"
	"github.com/signhub/signhub/wsdl"
)

func TestEveryContractIsWithinTheSubset(t *testing.T) {
	files, err := fs.Glob(wsdl.FS, "*.wsdl")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		data, err := wsdl.FS.ReadFile(file)
		require.NoError(t, err)
		_, err = wsdlmodel.Parse(data)
		require.NoError(t, err, file)
	}
}
