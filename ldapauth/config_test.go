package ldapauth

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/adapter/ldapconn"
)

func TestConfigHasEveryConnectionKeyOfASyncBlockAndPassesItOn(t *testing.T) {
	samples := map[reflect.Kind]any{reflect.String: "x", reflect.Bool: true, reflect.Slice: []string{"x"}}
	for _, shared := range reflect.VisibleFields(reflect.TypeFor[ldapconn.Options]()) {
		t.Run(shared.Name, func(t *testing.T) {
			own, found := reflect.TypeFor[Config]().FieldByName(shared.Name)
			require.True(t, found, "add the field to Config")
			require.Equal(t, shared.Type, own.Type)
			require.Equal(t, shared.Tag, own.Tag)
			require.Contains(t, samples, shared.Type.Kind(), "add a sample of this type to the test")

			var config Config
			var want ldapconn.Options
			sample := reflect.ValueOf(samples[shared.Type.Kind()])
			reflect.ValueOf(&config).Elem().FieldByIndex(own.Index).Set(sample)
			reflect.ValueOf(&want).Elem().FieldByIndex(shared.Index).Set(sample)
			require.Equal(t, want, config.connection())
		})
	}
}
