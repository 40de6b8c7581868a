package soap

import (
	"context"

	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

const (
	// maxPageSize leaves room for the envelope and a signature in the 64 KiB that WCF reads by default.
	maxPageSize = 56 << 10
	// tagsPerText bounds the bytes of markup that a user has, for each of its texts.
	tagsPerText = 27
)

// directoryService shows an application the users who have access to it.
type directoryService struct {
	directory.UnimplementedService
	identity *identity.Registry
}

func (s *directoryService) GetUser(
	ctx context.Context, r *directory.GetUserRequest,
) (*directory.GetUserResponse, error) {
	if countGiven(r.UserID, r.UserLoginName, r.Account) != 1 {
		return nil, fault.New(fault.InvalidRequest, "give exactly one of User_ID, User_LoginName and Account")
	}
	appID := callingApp(ctx).ID
	query := identity.MemberQuery{UserID: r.UserID, Login: r.UserLoginName, Account: r.Account}
	found, err := s.identity.FindMembers(appID, query)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, fault.New(fault.NotFound, "no such user has access to %s", appID)
	}
	return &directory.GetUserResponse{GetUserResult: wireMember(found[0])}, nil
}

func countGiven(names ...string) int {
	count := 0
	for _, name := range names {
		if name != "" {
			count++
		}
	}
	return count
}

func (s *directoryService) ListUsers(
	ctx context.Context, r *directory.ListUsersRequest,
) (*directory.ListUsersResponse, error) {
	appID := callingApp(ctx).ID
	request := pageRequest(r.After, r.Limit)
	for {
		page, err := s.identity.PageMembers(appID, r.Search, request)
		if err != nil {
			return nil, err
		}
		users := convertAll(page.Items, wireMember)
		fitting := countFitting(users)
		// A caller that names a Limit gets that many, since it may take a shorter page for the last.
		if r.Limit != 0 || fitting == len(users) {
			result := directory.DirectoryPage{User: users, Next: page.Next}
			return &directory.ListUsersResponse{ListUsersResult: result}, nil
		}
		request.Limit = fitting
	}
}

// countFitting returns how many of the first users make a page. One always does, or the list could not go on.
func countFitting(users []directory.DirectoryUser) int {
	size := 0
	for i, user := range users {
		size += wireSize(user)
		if size > maxPageSize && i > 0 {
			return i
		}
	}
	return len(users)
}

// wireSize is no less than the bytes that the user takes in a reply.
func wireSize(user directory.DirectoryUser) int {
	texts := append([]string{user.UserID, user.UserLoginName, user.UserName, user.Account}, user.Role...)
	for _, claim := range user.Claim {
		texts = append(texts, claim.Name, claim.Value)
	}
	size := 0
	for _, text := range texts {
		escaped, _ := xmltree.AppendText(nil, text) // The encoder reports text that cannot be written.
		size += len(escaped) + tagsPerText
	}
	return size
}

func wireMember(m *identity.Member) directory.DirectoryUser {
	return directory.DirectoryUser{
		UserID:        m.UserID,
		UserLoginName: m.Login,
		UserName:      m.Name,
		Account:       m.Account,
		Role:          m.Roles,
		Claim:         convertAll(m.Claims, func(c identity.Claim) directory.Claim { return directory.Claim(c) }),
	}
}
