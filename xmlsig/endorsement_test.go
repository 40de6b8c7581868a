package xmlsig

import (
	"crypto/x509"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/testkit/certtest"
	"github.com/signhub/signhub/internal/testkit/wsstest"
)

func verifyEndorsement(t *testing.T, message string, at time.Time, trusted ...*x509.Certificate) ([]string, error) {
	security, err := read(message)
	require.NoError(t, err)
	_, addresses, err := security.VerifyEndorsement(slices.Values(trusted), at)
	return addresses, err
}

func newEndorsement(t *testing.T) wsstest.Request {
	return wsstest.Request{Signer: certtest.New(t, certtest.RSA(t), nil), Created: time.Now(), To: "https://hub.example/", Payload: "<A></A>"}
}

func TestAnEndorsementNamesItsAddressAndIsNoSignatureOfTheBody(t *testing.T) {
	request := newEndorsement(t)
	addresses, err := verifyEndorsement(t, request.Write(t), request.Created, request.Signer.Leaf)
	require.NoError(t, err)
	assert.Equal(t, []string{request.To}, addresses)
	_, err = verify(request.Write(t), request.Created, request.Signer.Leaf)
	assert.ErrorContains(t, err, "does not cover the Body")
}

func TestAnEndorsementMustBeUnchangedFreshAndOfAKnownKey(t *testing.T) {
	request := newEndorsement(t)
	message := request.Write(t)
	signer := request.Signer.Leaf
	_, err := verifyEndorsement(t, strings.Replace(message, "hub.example", "other.example", 1), request.Created, signer)
	assert.ErrorContains(t, err, "To was changed")
	_, err = verifyEndorsement(t, message, request.Created.Add(MaxSkew+time.Second), signer)
	assert.ErrorContains(t, err, "Timestamp was created at")
	_, err = verifyEndorsement(t, message, request.Created, certtest.New(t, certtest.ECDSA(t), nil).Leaf)
	assert.ErrorIs(t, err, ErrUnknownKey)
}

func TestOnlyASignatureOfTheTimestampWithoutTheBodyEndorses(t *testing.T) {
	request := newEndorsement(t)
	ofToAlone := regexp.MustCompile(`<Reference URI="#t">.*?</Reference>`).ReplaceAllString(request.Write(t), "")
	unsigned := regexp.MustCompile(`<Signature .*</Signature>`).ReplaceAllString(request.Write(t), "")
	request.SignBody = true
	for _, message := range []string{ofToAlone, unsigned, request.Write(t)} {
		_, err := verifyEndorsement(t, message, request.Created, request.Signer.Leaf)
		assert.ErrorContains(t, err, "not one of the Timestamp without the Body")
	}
}

// The signed Body is in SOAP 1.1's namespace, so in a SOAP 1.2 envelope it is no second Body.
func TestASignedBodyThatIsMovedAsideMakesNoEndorsement(t *testing.T) {
	request := newEndorsement(t)
	request.SignBody = true
	parts := regexp.MustCompile(`<s:Header>(.*)</s:Header>(.*)</s:Envelope>`).FindStringSubmatch(request.Write(t))
	moved := `<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Header>` + parts[1] + parts[2] +
		`</e:Header><e:Body><Forged/></e:Body></e:Envelope>`
	_, err := verifyEndorsement(t, moved, request.Created, request.Signer.Leaf)
	assert.ErrorContains(t, err, "does not cover the Body")
}
