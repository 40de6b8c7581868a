package console

import (
	"net/url"

	"github.com/signhub/signhub/generated/admin"
)

func listGroups(p *page) {
	p.Title = "Groups"
	p.Lead = "A group exists while it has members. Put users into one on their own pages, or by import."
	reply, err := p.Admin.ListGroups(p.ctx, &admin.ListGroupsRequest{After: p.query("after")})
	if p.failed(err) {
		return
	}
	t := p.table("", "No user is in a group yet.", "Group")
	for _, group := range reply.ListGroupsResult.Group {
		t.row(cell{Text: group, URL: "/console/users?search=" + url.QueryEscape("group:"+group)})
	}
	t.Next = p.with("after", reply.ListGroupsResult.Next)
}
