package client

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/signhub/signhub/generated/sso"
)

// Identity is what a Sign itself says of its holder.
type Identity struct {
	// ID never changes and is never reused: key the application's own records on it.
	ID string
	// Key is a random GUID that names this one Sign.
	Key       string
	LoginName string
	// Name is for display.
	Name string
	// AppID is the application that the Sign was issued to.
	AppID string
	// Account is the user's name in that application.
	Account   string
	AuthLevel int

	IssuedAt, ExpiresAt time.Time
}

// User is a signed-in user as the hub sees them now.
type User struct {
	Identity

	AuthMethod string
	Roles      []string
	// Claims are further facts by name. A name may have several values.
	Claims map[string][]string
	// PollInterval is how often the hub wants to hear of this session.
	PollInterval time.Duration
}

// HasRole reports whether the user has exactly this role in the application.
func (u User) HasRole(role string) bool { return slices.Contains(u.Roles, role) }

// WithUser returns a context in which [UserFrom] and [RequireRole] find the user. It checks nothing: it is
// for testing a handler without a hub. [SessionID] is then the same for each user with that ID, or with that
// LoginName if there is no ID.
func WithUser(ctx context.Context, user User) context.Context {
	sessionID := "id:" + user.ID
	if user.ID == "" {
		sessionID = "login:" + user.LoginName
	}
	ctx = context.WithValue(ctx, sessionIDKey{}, sessionID)
	return context.WithValue(ctx, userKey{}, user.clone())
}

// Origin is where the user's requests come from. The hub binds a Sign to the Origin given at
// login and counts password guesses by its IP, so a server should always fill it in.
type Origin struct {
	IP, UserAgent string
}

// userAgent mends the header, since HTTP lets a browser send it in Latin-1.
func (o Origin) userAgent() string { return strings.ToValidUTF8(o.UserAgent, "?") }

func (o Origin) check() error {
	return checkFields(field{"IP", o.IP}, field{"UserAgent", o.userAgent()})
}

func (o Origin) clientInfo(idle time.Duration) *sso.ClientInfo {
	return &sso.ClientInfo{IP: o.IP, UserAgent: o.userAgent(), IdleSeconds: idleSeconds(idle)}
}

func idleSeconds(idle time.Duration) int32 {
	const maxSeconds = 1<<31 - 1
	return int32(min(max(idle/time.Second, 0), maxSeconds))
}

func pollInterval(seconds int32) time.Duration {
	return max(time.Duration(seconds)*time.Second, time.Second)
}

func newUser(from *sso.SSOUser) User {
	user := User{
		Identity: Identity{
			ID: from.UserID, Key: from.UserKey, LoginName: from.UserLoginName, Name: from.UserName,
			AppID: from.SystemID, Account: from.Account, AuthLevel: int(from.AuthLevel),
			IssuedAt: from.IssuedAt, ExpiresAt: from.ExpiresAt,
		},
		AuthMethod:   from.AuthMethod,
		Roles:        from.Role,
		Claims:       make(map[string][]string, len(from.Claim)),
		PollInterval: pollInterval(from.PollSeconds),
	}
	for _, claim := range from.Claim {
		user.Claims[claim.Name] = append(user.Claims[claim.Name], claim.Value)
	}
	return user
}

func (u User) clone() User {
	claims := make(map[string][]string, len(u.Claims))
	for name, values := range u.Claims {
		claims[name] = slices.Clone(values)
	}
	u.Roles = slices.Clone(u.Roles)
	u.Claims = claims
	return u
}
