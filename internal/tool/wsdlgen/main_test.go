package main

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCommittedCodeIsFresh(t *testing.T) {
	for root, command := range map[string]string{
		"../../..": "make generate",
		"testdata": "cd internal/tool/wsdlgen/testdata && go run ..",
	} {
		fresh, err := generateAll(os.DirFS(root))
		require.NoError(t, err)
		committed, err := generatedFiles(os.DirFS(root))
		require.NoError(t, err)
		require.Equal(t, slices.Sorted(maps.Keys(fresh)), slices.Sorted(maps.Keys(committed)), "run: %s", command)
		for name := range fresh {
			assert.True(t, slices.Equal(fresh[name], committed[name]), "%s is stale; run: %s", name, command)
		}
	}
}

func TestGeneratedCodeImportsOnlyTheRuntime(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", "../../../generated/...").Output()
	require.NoError(t, err)
	require.NotEmpty(t, out)
	for _, path := range strings.Fields(string(out)) {
		assert.Regexp(t, `/signhub/(generated/\w+|xmlsig|internal/wire/(soap|xmltree)|internal/sys/(textfile|certfile))$|x/text/|etree|goxmldsig|clockwork`, path)
	}
}

func sampleContract(t *testing.T) string {
	data, err := os.ReadFile("testdata/wsdl/sample.wsdl")
	require.NoError(t, err)
	return string(data)
}

func TestRefusesWhatGoCannotExpress(t *testing.T) {
	const count = `<xs:element name="count"`
	var manyFields string
	for i := range 64 {
		manyFields += fmt.Sprintf(`<xs:element name="f%d" type="xs:int"/>`, i)
	}
	for _, c := range []struct{ old, replacement, want string }{
		{`name="Long"`, `name="ListItem"`, "the field List_Item collides with the field ListItem"},
		{`name="nick"`, `name="User"`, "both are User in Go"},
		{"Kinds", "Client", "type Client collides with a name that every generated package has"},
		{"Kinds", "Echo_Request", "the input of Echo collides with the contract's type Echo_Request"},
		{"Ping", "Password", "the operation Password collides"},
		{"Ping", "Echo_", "the operation Echo_ collides with the operation Echo"},
		{"v1/Ping", "v1/&quot;Ping", "soapAction of Ping"},
		{"HubFaultDetail", "Problem", "exactly one fault, whose element is HubFaultDetail"},
		{`fault name="HubFault"`, `fault name="Problem"`, "must be named HubFault"},
		{`name="ErrorText"`, `name="Message"`, "required strings ErrorCode and ErrorText"},
		{`name="ErrorCode" type="xs:string"`, `name="ErrorCode" type="xs:int"`, "required strings ErrorCode and ErrorText"},
		{"xs:long", "xs:decimal", "xs:decimal is not supported"},
		{count, manyFields + count, "65 fields, and the limit is 64"},
	} {
		_, err := generate("sample", []byte(strings.ReplaceAll(sampleContract(t), c.old, c.replacement)))
		assert.ErrorContains(t, err, c.want)
	}
	for _, name := range []string{"my-service", "type", "main"} {
		_, err := generate(name, []byte(sampleContract(t)))
		assert.ErrorContains(t, err, "rename the file")
	}
}

func TestRunWritesAllOrNothingAndRemovesOnlyItsOwn(t *testing.T) {
	root := t.TempDir()
	put := func(name, content string) { require.NoError(t, writeFile(filepath.Join(root, name), []byte(content))) }
	require.ErrorContains(t, run(root), "root of the module")

	put("wsdl/a.wsdl", sampleContract(t))
	put("wsdl/b.wsdl", "<broken")
	put("generated/gone/types.go", marker)
	put("generated/a/example_test.go", "package a")
	require.ErrorContains(t, run(root), "wsdl/b.wsdl")
	assert.NoFileExists(t, filepath.Join(root, "generated/a/types.go"))

	put("wsdl/b.wsdl", sampleContract(t))
	require.NoError(t, run(root))
	assert.FileExists(t, filepath.Join(root, "generated/a/types.go"))
	assert.FileExists(t, filepath.Join(root, "generated/a/example_test.go"))
	assert.NoDirExists(t, filepath.Join(root, "generated/gone"))
}

func TestDocumentationBecomesComments(t *testing.T) {
	files, err := generate("sample", []byte(sampleContract(t)))
	require.NoError(t, err)
	assert.Contains(t, string(files["types.go"]), "\t// Any text at all.\n\tText ")
	assert.Equal(t, "// One.\n//\n// Two.\n", comment("One.\n\nTwo.", ""))
}
