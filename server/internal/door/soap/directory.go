package soap

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/paging"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/store"
)

type directoryService struct {
	directory.UnimplementedService
	*hub.Hub
}

func (s *directoryService) GetUser(ctx context.Context, r *directory.GetUserRequest) (*directory.GetUserResponse, error) {
	if len(slices.DeleteFunc([]string{r.UserID, r.UserLoginName, r.Account}, func(name string) bool { return name == "" })) != 1 {
		return nil, fault.New(fault.InvalidRequest, "give exactly one of User_ID, User_LoginName and Account")
	}
	reply, appID := &directory.GetUserResponse{}, callingApp(ctx).ID
	return reply, s.DB.View(func(tx *store.Tx) error {
		member := cmp.Or(
			identity.MemberOf(tx, cmp.Or(identity.UserByID(tx, identity.Fold(r.UserID)), identity.UserByLogin(tx, r.UserLoginName)), appID, s.Now()),
			identity.MemberByAccount(tx, appID, r.Account, s.Now()),
		)
		if member == nil {
			return fault.New(fault.NotFound, "no such user has access to %s", appID)
		}
		reply.GetUserResult = wireMember(member)
		return nil
	})
}

func (s *directoryService) ListUsers(ctx context.Context, r *directory.ListUsersRequest) (*directory.ListUsersResponse, error) {
	reply := &directory.ListUsersResponse{}
	return reply, s.DB.View(func(tx *store.Tx) error {
		page, err := paging.Collect(pageRequest(r.After, r.Limit), func(after string) iter.Seq2[string, *identity.Member] {
			return identity.Members(tx, callingApp(ctx).ID, r.Search, after, s.Now())
		})
		reply.ListUsersResult = directory.DirectoryPage{User: mapped(page.Items, wireMember), Next: page.Next}
		return err
	})
}

func wireMember(m *identity.Member) directory.DirectoryUser {
	return directory.DirectoryUser{
		UserID: m.UserID, UserLoginName: m.Login, UserName: m.Name, Account: m.Account, Role: m.Roles,
		Claim: mapped(m.Claims, func(c identity.Claim) directory.Claim { return directory.Claim(c) }),
	}
}
