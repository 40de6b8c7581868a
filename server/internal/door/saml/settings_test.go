package saml_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestMetadataThatTheHubCannotAnswerIsRefused(t *testing.T) {
	f := newFixture(t)
	good := metadata("")
	for name, text := range map[string]string{
		"no XML":           "wiki",
		"a DTD":            "<!DOCTYPE EntityDescriptor>" + good,
		"too large":        metadata(strings.Repeat(" ", 256<<10)),
		"another root":     strings.ReplaceAll(good, "EntityDescriptor", "Other"),
		"no entity ID":     strings.Replace(good, entityID, "", 1),
		"a long entity ID": strings.Replace(good, entityID, strings.Repeat("a", 1025), 1),
		"two descriptors":  metadata("</SPSSODescriptor><SPSSODescriptor>"),
		"no POST consumer": strings.Replace(good, "HTTP-POST", "HTTP-Artifact", 1),
	} {
		require.True(t, fault.Is(f.set("saml_metadata="+text), fault.InvalidRequest), name)
	}
}

func TestEncryptionNeedsACertificateForIt(t *testing.T) {
	f := newFixture(t)
	for _, keys := range []string{"", f.keyDescriptor("signing"), `<KeyDescriptor use="encryption"/>`} {
		require.ErrorContains(t, f.set("saml_encrypt=true", "saml_metadata="+metadata(keys)), "needs a certificate")
	}
}

func TestAnEntityIDBelongsToOneApplication(t *testing.T) {
	f := newFixture(t)
	_, err := f.Apps.Add(actor.Local(), "twin", coretest.Settings("saml_metadata="+metadata("")))
	require.True(t, fault.Is(err, fault.Conflict), err)
}

func TestSettingsAreStoredAndShown(t *testing.T) {
	f := newFixture(t)
	text := metadata(f.keyDescriptor("encryption"))
	require.NoError(t, f.set("saml_encrypt=true", "saml_metadata="+text))
	var stored map[string]any
	require.NoError(t, json.Unmarshal(f.Apps.Live("wiki").DoorSettings["saml"], &stored))
	require.Equal(t, map[string]any{"metadata": text, "encrypt": true, "entity_id": entityID}, stored)

	declared := f.door.Protocol.NewSettings().Fields()
	require.Len(t, f.door.Protocol.Form, len(declared))
	for i, field := range declared {
		require.Equal(t, field.Name, f.door.Protocol.Form[i].Name)
	}
}
