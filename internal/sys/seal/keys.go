package seal

// Keys is a key that may be replaced, together with those that it has replaced. A Key is one that never is.
type Keys interface {
	// Seal and Derive use the present key.
	Seal(plain []byte, context ...string) []byte
	Derive(label string) Key
	// Open also opens what an earlier key sealed.
	Open(sealed []byte, context ...string) ([]byte, error)
	// All returns every key, the present one first. Check a stored hash against each of them.
	All() []Key
}

// All returns the key alone.
func (k Key) All() []Key { return []Key{k} }

// Reseal brings a value under the present key, and reports whether that changed it.
// It leaves alone a value that is missing, or that no key opens.
func Reseal(keys Keys, sealed *[]byte, context ...string) bool {
	all := keys.All()
	for _, earlier := range all[1:] {
		plain, err := earlier.Open(*sealed, context...)
		if err == nil {
			*sealed = all[0].Seal(plain, context...)
			return true
		}
	}
	return false
}
