package ldap

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
)

func TestRefusalsAreAudited(t *testing.T) {
	f := newFixture(t)
	client := f.connect()
	assert.Error(t, client.Bind(wikiDN, "wrong"))
	assert.Error(t, client.Bind(annDN, "no application is bound"))
	_, err := client.Search(subtree("(uid=ann)"))
	assert.Error(t, err)
	assert.Error(t, f.connectAsWiki().Bind(annDN, "wrong"))
	assert.Equal(t, []string{"refused.caller wiki", "refused.caller", "refused.caller", "sign_in.failure wiki"}, f.Refusals())
}

func TestAStrangersBindsDoNotUseUpTheDefaultApplicationsAllowance(t *testing.T) {
	f := newFixture(t)
	f.server.Block.DefaultApp = "wiki"
	f.SetPolicy("audit.failures_per_hour=1")
	for _, client := range []*ldap.Conn{f.connect(), f.connect(), f.connectAsWiki()} {
		assert.Error(t, client.Bind("uid=nobody,"+peopleDN, "wrong"))
	}
	assert.Len(t, f.Refusals(), 2)
}

func TestAWriteIsAudited(t *testing.T) {
	f := newFixture(t)
	assert.Error(t, f.connectAsWiki().Del(ldap.NewDelRequest(annDN, nil)))
	assert.Equal(t, []string{"refused.access wiki"}, f.Refusals())
}
