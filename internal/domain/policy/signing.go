package policy

import (
	"errors"
	"strconv"

	"github.com/signhub/signhub/internal/domain/setting"
)

// DefaultSigningBits is the least size of an RSA key that is as strong as a 128-bit secret.
const DefaultSigningBits = 3072

func (p *Policy) signingKeys() []key {
	return []key{{
		Field:       setting.One("keys.signing_bits", &p.SigningBits, parseSigningBits, strconv.Itoa),
		defaultText: strconv.Itoa(DefaultSigningBits),
		description: "The size of the RSA key that the next rotation makes: 2048, 3072 or 4096.",
		weak:        p.SigningBits < DefaultSigningBits,
		weakness:    "a new signing key has a strength of only 112 bits",
	}}
}

func parseSigningBits(text string) (int, error) {
	if text != "2048" && text != "3072" && text != "4096" {
		return 0, errors.New("it must be 2048, 3072 or 4096")
	}
	return strconv.Atoi(text)
}
