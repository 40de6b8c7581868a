package compat

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	releaseBinary = flag.String("release-binary", "", "the absolute path of the release's signhub")
	releaseSource = flag.String("release-source", "", "the absolute path of the release's source tree")
)

// TestRecordLists writes testdata/release. It is a program, and a test only so that it can share the checks' code.
func TestRecordLists(t *testing.T) {
	if *releaseBinary == "" || *releaseSource == "" {
		t.Skip("give -release-binary and -release-source to write the lists")
	}
	source := loadModule(t, *releaseSource)
	writeFile(t, releaseDir, apiFile, []byte(source.outline()))

	keys := declaredKeys(source)
	require.Equal(t, keys, acceptedKeys(newProgram(t, *releaseBinary), keys))
	keys.write(t, configFile)

	declaredKinds(t, *releaseSource).write(t, kindsFile)
	listRoutes(t, *releaseBinary).write(t, routesFile)
	listWSDLs(newProgram(t, *releaseBinary)).write(t, wsdlFile)
	listCommands(newProgram(t, *releaseBinary)).write(t, commandsFile)
	listSettings(newProgram(t, *releaseBinary)).write(t, settingsFile)
	listMetrics(newProgram(t, *releaseBinary)).write(t, metricsFile)
}
