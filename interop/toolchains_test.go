package interop

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/testpeer"
)

// Each generator returns the source files that it wrote.

func generateASMX(t *testing.T, wsdlURL string, version soapVersion) []string {
	t.Helper()
	protocol := "-protocol:Soap"
	if version == soap12 {
		protocol = "-protocol:Soap12"
	}
	proxy := filepath.Join(t.TempDir(), "Proxy.cs")
	command(testpeer.Command(t, "wsdl")).run(t, "-nologo", protocol, "-out:"+proxy, wsdlURL)
	return []string{proxy}
}

func generateJAXWS(t *testing.T, wsdlURL string, version soapVersion) []string {
	t.Helper()
	dir := t.TempDir()
	args := []string{"-Xnocompile", "-encoding", "UTF-8", "-p", "signhub.sso", "-d", dir, wsdlURL}
	if version == soap12 {
		args = append(args, "-extension")
	}
	command(testpeer.Command(t, "wsimport")).withEnv("WSIMPORT_OPTS="+quickJVM).run(t, args...)
	return javaSources(t, dir)
}

func generateAxis(t *testing.T, wsdlURL string) []string {
	t.Helper()
	dir := t.TempDir()
	java(t, axisJars(t), "org.apache.axis.wsdl.WSDL2Java").run(t, "-p", "signhub.sso", "-o", dir, wsdlURL)
	return javaSources(t, dir)
}

func javaSources(t *testing.T, dir string) []string {
	t.Helper()
	sources, err := filepath.Glob(filepath.Join(dir, "signhub", "sso", "*.java"))
	require.NoError(t, err)
	require.NotEmpty(t, sources)
	return sources
}

func jaxwsJars(t *testing.T) string { return testpeer.Jars(t, "jaxws-rt") }

func mavenClassPath(t *testing.T, set string) string {
	return strings.Join(testpeer.MavenJars(t, set), string(os.PathListSeparator))
}

func axisJars(t *testing.T) string {
	return testpeer.Jars(t, "axis", "axis-jaxrpc", "axis-saaj", "commons-logging", "commons-discovery",
		"wsdl4j", "javax.activation", "javax.mail")
}

// compileCSharp passes args to mcs and returns the program that it made.
func compileCSharp(t *testing.T, args ...string) program {
	t.Helper()
	assembly := filepath.Join(t.TempDir(), "Program.exe")
	command(testpeer.Command(t, "mcs"), "-out:"+assembly).run(t, args...)
	return command(testpeer.Command(t, "mono"), assembly)
}

// quickJVM spares a short-lived JVM its optimising compiler.
const quickJVM = "-XX:TieredStopAtLevel=1"

// compileJava returns a class path that holds the compiled sources and the jars.
func compileJava(t *testing.T, jars string, sources ...string) string {
	t.Helper()
	classes := t.TempDir()
	classPath := classes
	if jars != "" {
		classPath += string(os.PathListSeparator) + jars
	}
	flags := []string{"-J" + quickJVM, "-proc:none", "-encoding", "UTF-8", "-cp", classPath, "-d", classes}
	command(testpeer.Command(t, "javac")).run(t, slices.Concat(flags, sources)...)
	return classPath
}

func java(t *testing.T, classPath, mainClass string) program {
	t.Helper()
	return command(testpeer.Command(t, "java"), quickJVM, "-cp", classPath, mainClass)
}
