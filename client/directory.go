package client

import (
	"context"
	"errors"
	"iter"
	"strings"

	"github.com/signhub/signhub/generated/directory"
	"github.com/signhub/signhub/generated/sso"
)

const directoryPath = "/soap/directory"

// A DirectoryUser is someone who may enter the application, whether or not they are signed in.
// The fields mean what those of a [User] do.
type DirectoryUser struct {
	ID        string
	LoginName string
	Name      string
	Account   string
	Roles     []string
	Claims    map[string][]string
}

// A UserQuery names one user. Set exactly one field.
type UserQuery struct {
	ID, LoginName, Account string
}

// GetUser finds a user who may enter the application. Anyone else is [CodeNotFound], whether or not they exist.
func (c *Client) GetUser(ctx context.Context, query UserQuery) (DirectoryUser, error) {
	err := checkFields(field{"ID", query.ID}, field{"LoginName", query.LoginName}, field{"Account", query.Account})
	if err != nil {
		return DirectoryUser{}, err
	}
	request := &directory.GetUserRequest{UserID: query.ID, UserLoginName: query.LoginName, Account: query.Account}
	reply, err := callDirectory(ctx, c, (*directory.Client).GetUser, request)
	if err != nil {
		return DirectoryUser{}, err
	}
	return newDirectoryUser(reply.GetUserResult), nil
}

// ListUsers yields the users who may enter the application, or those whose login name or a word of whose name
// begins with search. It fetches each page when it is reached. An error comes last, and means that the list is
// not complete.
func (c *Client) ListUsers(ctx context.Context, search string) iter.Seq2[DirectoryUser, error] {
	return func(yield func(DirectoryUser, error) bool) {
		followed := map[string]bool{}
		for after := ""; ; {
			page, err := c.pageOfUsers(ctx, search, after)
			if err == nil && followed[page.Next] {
				err = unreachable(errors.New("the list of users does not advance"))
			}
			if err != nil {
				yield(DirectoryUser{}, err)
				return
			}
			for _, user := range page.User {
				if !yield(newDirectoryUser(user), nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			after = page.Next
			followed[after] = true
		}
	}
}

func (c *Client) pageOfUsers(ctx context.Context, search, after string) (directory.DirectoryPage, error) {
	if err := checkText("search", search); err != nil {
		return directory.DirectoryPage{}, err
	}
	request := &directory.ListUsersRequest{Search: search, After: after}
	reply, err := callDirectory(ctx, c, (*directory.Client).ListUsers, request)
	if err != nil {
		return directory.DirectoryPage{}, err
	}
	return reply.ListUsersResult, nil
}

// callDirectory is call for the Directory service, which takes the same credentials and has the same faults.
func callDirectory[Request, Reply any](ctx context.Context, c *Client,
	operation func(*directory.Client, context.Context, *Request) (*Reply, error), request *Request,
) (*Reply, error) {
	return call(ctx, c, 0, func(hub *sso.Client, ctx context.Context, request *Request) (*Reply, error) {
		service := directory.Client(*hub)
		service.URL = strings.TrimSuffix(hub.URL, ssoPath) + directoryPath
		reply, err := operation(&service, ctx, request)
		if fault, ok := errors.AsType[*directory.HubFault](err); ok {
			return nil, (*sso.HubFault)(fault)
		}
		return reply, err
	}, request)
}

func newDirectoryUser(from directory.DirectoryUser) DirectoryUser {
	user := DirectoryUser{
		ID:        from.UserID,
		LoginName: from.UserLoginName,
		Name:      from.UserName,
		Account:   from.Account,
		Roles:     from.Role,
		Claims:    make(map[string][]string, len(from.Claim)),
	}
	for _, claim := range from.Claim {
		user.Claims[claim.Name] = append(user.Claims[claim.Name], claim.Value)
	}
	return user
}
