package soap

import (
	"context"

	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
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
	page, err := s.identity.PageMembers(callingApp(ctx).ID, r.Search, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := directory.DirectoryPage{User: convertAll(page.Items, wireMember), Next: page.Next}
	return &directory.ListUsersResponse{ListUsersResult: result}, nil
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
