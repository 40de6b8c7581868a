package policy

import (
	"errors"
	"strconv"

	"github.com/signhub/signhub/internal/domain/setting"
)

// DefaultSigningBits is the largest size with which a Sign can be under 2,000 characters.
const DefaultSigningBits = 2048

func (p *Policy) signingKeys() []key {
	return []key{{
		Field:       setting.One("keys.signing_bits", &p.SigningBits, parseSigningBits, strconv.Itoa),
		defaultText: strconv.Itoa(DefaultSigningBits),
		description: "The size of the RSA key that the next rotation makes: 2048, 3072 or 4096.",
	}}
}

func parseSigningBits(text string) (int, error) {
	if text != "2048" && text != "3072" && text != "4096" {
		return 0, errors.New("it must be 2048, 3072 or 4096")
	}
	return strconv.Atoi(text)
}
