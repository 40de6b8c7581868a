package identity

import (
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/names"
	"github.com/signhub/signhub/store"
)

// usersByShape leaves out logins in ASCII. Most are, and asciiLookAlikes finds them with no index of their own.
var usersByShape = users.Index("shape", func(u *User) []string { return LoginShapes(u.Login) })

// LoginShapes returns the values under which a login is indexed for its look-alikes.
func LoginShapes(login string) []string {
	folded := Fold(login)
	if names.IsASCII(folded) {
		return nil
	}
	shape := names.ShapeOf(folded)
	return slices.Compact(shape[:])
}

// checkLogin refuses a login that is another user's, or that is new and could pose as somebody else.
// One that the user already has is let be, since an earlier release took more.
func checkLogin(tx *store.Tx, user *User) error {
	holder := UserByLogin(tx, user.Login)
	switch {
	case holder == nil:
		return checkNewLogin(tx, user.ID, user.Login, false)
	case holder.ID != user.ID:
		return fault.New(fault.Conflict, "there is already a user %q", holder.Login)
	}
	return nil
}

func checkNewLogin(tx *store.Tx, userID, login string, fromDirectory bool) error {
	folded := Fold(login)
	shape := names.ShapeOf(folded)
	// A directory's logins cannot be chosen here, and only one that begins so could be read as the hub's own.
	if opensBracket(folded) || opensBracket(shape[0]) || !fromDirectory && strings.ContainsAny(shape[0], "()") {
		return fault.New(fault.InvalidRequest,
			"%.140q cannot be a login name: parentheses, and any bracket at the start, mark the hub's own actors", login)
	}
	// A domain, or a directory's name_suffix, need not be in the script of the name before it.
	for part := range strings.SplitSeq(folded, "@") {
		if scripts := names.MixedScripts(part); scripts != nil {
			return fault.New(fault.InvalidRequest,
				"%.140q cannot be a login name: it mixes %s letters", login, strings.Join(scripts, " and "))
		}
	}
	if other := lookAlike(tx, userID, folded, shape); other != nil {
		return errLookAlike(login, other.Login)
	}
	return nil
}

// bracketPieces are the parts from which tall brackets are drawn. Unicode counts them as symbols.
var bracketPieces = &unicode.RangeTable{R16: []unicode.Range16{{Lo: '⎛', Hi: '⎱', Stride: 1}}}

func opensBracket(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return unicode.In(first, unicode.Ps, bracketPieces)
}

func errLookAlike(login, other string) error {
	return fault.New(fault.Conflict, "the login %+q looks like that of the user %+q; choose another", login, other)
}

// lookAlike returns another user whom the folded login would pose as, or nil.
func lookAlike(tx *store.Tx, userID, folded string, shape names.Shape) *User {
	for form, text := range shape {
		candidates := slices.Collect(usersByShape.All(tx, text))
		if !names.IsASCII(folded) {
			candidates = append(candidates, asciiLookAlikes(tx, form, "", text)...)
		}
		for _, other := range candidates {
			if other.ID != userID && names.PosesAs(folded, Fold(other.Login)) {
				return other
			}
		}
	}
	return nil
}

// asciiShapes has the shape of each character that a folded login in ASCII can hold.
var asciiShapes = sync.OnceValue(func() map[string]names.Shape {
	shapes := map[string]names.Shape{}
	for r := ' '; r <= '~'; r++ {
		small := strings.ToLower(string(r))
		shapes[small] = names.ShapeOf(small)
	}
	return shapes
})

// asciiLookAlikes returns the users whose logins are the prefix and then ASCII that has the rest as its shape.
// It spells the rest out letter by letter, and gives up on a spelling as soon as no login begins so.
func asciiLookAlikes(tx *store.Tx, form int, prefix, rest string) (found []*User) {
	if rest == "" {
		return slices.Collect(usersByLogin.All(tx, prefix))
	}
	for letter, shape := range asciiShapes() {
		after, fits := strings.CutPrefix(rest, shape[form])
		if !fits {
			continue
		}
		if _, user := firstUser(usersByLogin.Scan(tx, prefix+letter, "")); user != nil {
			found = append(found, asciiLookAlikes(tx, form, prefix+letter, after)...)
		}
	}
	return found
}

// newLogins are the logins that one import is about to add, so that they can be judged against each other.
type newLogins struct {
	ascii []string
	// byShape holds the others. The first of those brings the ones in ASCII here too.
	byShape map[string][]string
}

// add refuses a login that looks like an earlier one.
func (n *newLogins) add(login string) error {
	folded := Fold(login)
	if n.byShape == nil {
		if names.IsASCII(folded) {
			n.ascii = append(n.ascii, folded)
			return nil
		}
		n.byShape = map[string][]string{}
		for _, earlier := range n.ascii {
			n.remember(earlier)
		}
	}
	for _, text := range names.ShapeOf(folded) {
		for _, other := range n.byShape[text] {
			if names.PosesAs(folded, other) {
				return errLookAlike(login, other)
			}
		}
	}
	n.remember(folded)
	return nil
}

func (n *newLogins) remember(folded string) {
	for _, text := range names.ShapeOf(folded) {
		n.byShape[text] = append(n.byShape[text], folded)
	}
}
