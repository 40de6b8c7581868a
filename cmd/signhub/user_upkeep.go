package main

import "github.com/signhub/signhub/generated/admin"

type userUnlock struct{ userArgument }

func (c *userUnlock) Run(in *invocation) error {
	_, err := call(in, (*admin.Client).UnlockUser, &admin.UnlockUserRequest{Login: c.Login})
	if err == nil {
		in.out.result(map[string]any{"login": c.Login, "unlocked": true})
		in.out.line("The user %s is unlocked. A lock on an address runs out by itself.", c.Login)
	}
	return err
}

type userRecover struct {
	userArgument
	passwordFlag
}

func (c *userRecover) Run(in *invocation) error {
	password, err := c.require(in, c.Login)
	if err == nil {
		_, err = call(in, (*admin.Client).RecoverAdministrator, &admin.RecoverAdministratorRequest{Login: c.Login, Password: password})
	}
	if err == nil {
		in.out.result(map[string]any{"login": c.Login, "recovered": true})
		in.out.line("The user %s has every role, and can sign in at %s/console.", c.Login, in.hub.baseURL)
	}
	return err
}

type groupView struct {
	Name string `json:"name"`
}

func (v groupView) row() []string { return []string{v.Name} }

type userGroups struct{}

func (*userGroups) Run(in *invocation) error {
	groups, err := allPages(func(after string) ([]string, string, error) {
		reply, err := call(in, (*admin.Client).ListGroups, &admin.ListGroupsRequest{After: after, Limit: pageSize})
		if err != nil {
			return nil, "", err
		}
		return reply.ListGroupsResult.Group, reply.ListGroupsResult.Next, nil
	})
	if err == nil {
		printList(in.out, groups, func(name string) groupView { return groupView{name} }, "No user is in a group.", "GROUP")
	}
	return err
}
