package compat

import (
	"fmt"
	"go/types"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const configFile = "config.txt"

func TestTheConfigurationKeepsItsKeysAndTheirTypes(t *testing.T) {
	t.Parallel()
	assertKept(t, configFile, acceptedKeys(currentProgram(t), readList(t, configFile)))
}

func TestTheConfigurationCheckSeesAMissingKeyAndAnotherType(t *testing.T) {
	t.Parallel()
	imagined := list{"listen": "int", "tls.gone": "string", "sync[].gone": "bool", "sync[].name": "string"}
	found := breaks(imagined, acceptedKeys(currentProgram(t), imagined))
	require.Len(t, found, 3)
	assert.NotContains(t, strings.Join(found, "\n"), "sync[].name")
}

// sampleValues has a TOML value of each type that a key can have.
var sampleValues = map[string]string{
	"string":            `"text"`,
	"int":               `1`,
	"bool":              `true`,
	"[]string":          `["text"]`,
	"map[string]string": `{ name = "text" }`,
}

// acceptedKeys has `config check` decode each key with a value of its type. A refused key's meaning is the refusal.
func acceptedKeys(p program, keys list) list {
	// The unknown first key ends the check after decoding, before any value is judged or any file is read.
	const stopper = "not_a_key"
	entries := list{}
	for key, kind := range keys {
		require.Contains(p.t, sampleValues, kind)
		line := key + " = " + sampleValues[kind]
		if block, rest, ok := strings.Cut(line, "[]."); ok {
			line = fmt.Sprintf("[[%s]]\n%s", block, rest)
		}
		file := writeFile(p.t, p.dir, "probe.toml", []byte(stopper+" = 1\n"+line+"\n"))
		refusal := strings.TrimSpace(p.refusal("config", "check", file))
		entries[key] = refusal
		if strings.Contains(refusal, stopper) && !strings.Contains(refusal, "\n") {
			entries[key] = kind
		}
	}
	return entries
}

// declaredKeys reads the TOML tags in the release's source.
func declaredKeys(release module) list {
	pkg, err := release.Import(release.path + "/server/internal/config")
	require.NoError(release.t, err)
	entries := list{}
	entries.addKeys("", pkg.Scope().Lookup("File").Type())
	return entries
}

func (l list) addKeys(key string, t types.Type) {
	switch t := t.Underlying().(type) {
	case *types.Pointer:
		l.addKeys(key, t.Elem())
	case *types.Struct:
		for i := range t.NumFields() {
			name := reflect.StructTag(t.Tag(i)).Get("toml")
			l.addKeys(strings.Trim(key+"."+name, "."), t.Field(i).Type())
		}
	case *types.Slice:
		if _, ok := t.Elem().Underlying().(*types.Struct); ok {
			l.addKeys(key+"[]", t.Elem())
			return
		}
		l[key] = t.String()
	default:
		l[key] = t.String()
	}
}
