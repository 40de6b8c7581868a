package main

import "github.com/signhub/signhub/generated/admin"

type groupView struct {
	Name string `json:"name"`
}

func newGroupView(name string) groupView { return groupView{Name: name} }

func (groupView) header() []string { return []string{"GROUP"} }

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
	if err != nil {
		return err
	}
	printList(in.out, groups, newGroupView, "No user is in a group.")
	return nil
}
