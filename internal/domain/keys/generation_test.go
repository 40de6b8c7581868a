package keys

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

func BenchmarkSigningKey(b *testing.B) {
	digest := sha256.Sum256(nil)
	for _, bits := range []int{2048, 3072, 4096} {
		var g Generation
		var err error
		b.Run(fmt.Sprint("make/", bits), func(b *testing.B) {
			for b.Loop() {
				g, err = generate(now, bits)
				require.NoError(b, err)
			}
		})
		b.Run(fmt.Sprint("sign/", bits), func(b *testing.B) {
			for b.Loop() {
				_, err = rsa.SignPKCS1v15(nil, g.Signing, crypto.SHA256, digest[:])
				require.NoError(b, err)
			}
		})
	}
}
