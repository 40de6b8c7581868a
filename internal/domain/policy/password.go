package policy

import (
	"strconv"
	"time"

	"github.com/signhub/signhub/internal/domain/setting"
)

// These bound the cost of a password's hash. The lower ones are the defaults.
const (
	MinHashMemoryMiB = 19
	MaxHashMemoryMiB = 256
	MinHashPasses    = 2
	maxHashPasses    = 10
)

// Password says what a new password must be like.
type Password struct {
	MinLength, History int
	RefuseCommon       bool
	// AlsoRefuse lists further passwords, and ContextWords further words, with commas between.
	AlsoRefuse, ContextWords string
	// MaxAge is zero if passwords do not age.
	MaxAge time.Duration
	// HashMemoryMiB and HashPasses are the cost of Argon2id.
	HashMemoryMiB, HashPasses int
}

func (p *Password) keys() []key {
	return []key{
		{
			Field:       setting.Int("password.min_length", &p.MinLength, 1, 128),
			defaultText: "8",
			description: "The fewest characters in a new password.",
			weak:        p.MinLength < 8,
			weakness:    "people may choose passwords that are short enough to guess",
		},
		{
			Field:       setting.Bool("password.refuse_common", &p.RefuseCommon),
			defaultText: "true",
			description: "Refuse a new password that is common, or is made of the user's or the hub's names.",
			weak:        !p.RefuseCommon,
			weakness:    "people may choose the passwords that are guessed first",
		},
		{
			Field:       setting.Text("password.also_refuse", &p.AlsoRefuse, asGiven),
			defaultText: "",
			description: "Further passwords to refuse, with commas between.",
		},
		{
			Field:       setting.Text("password.context_words", &p.ContextWords, asGiven),
			defaultText: "",
			description: "Words of your own, such as the organisation's name, with commas between. " +
				"A password that is only such a word, decorated, is refused.",
		},
		{
			Field:       setting.Int("password.history", &p.History, 0, 24),
			defaultText: "3",
			description: "How many earlier passwords a user cannot go back to.",
		},
		{
			Field:       setting.Limit("password.max_age", &p.MaxAge, "off"),
			defaultText: "off",
			description: "How old a password may get before it must be changed, or off.",
		},
		{
			Field:       setting.Int("password.hash_memory_mib", &p.HashMemoryMiB, MinHashMemoryMiB, MaxHashMemoryMiB),
			defaultText: strconv.Itoa(MinHashMemoryMiB),
			description: "The mebibytes that Argon2id fills for one password. Each hash follows at its user's next sign-in.",
		},
		{
			Field:       setting.Int("password.hash_passes", &p.HashPasses, MinHashPasses, maxHashPasses),
			defaultText: strconv.Itoa(MinHashPasses),
			description: "How often Argon2id passes over that memory.",
		},
	}
}
