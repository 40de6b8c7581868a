package main

import (
	"strconv"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type userView struct {
	ID         string              `json:"id"`
	Login      string              `json:"login"`
	Name       string              `json:"name"`
	Email      string              `json:"email"`
	Phone      string              `json:"phone"`
	Source     string              `json:"source"`
	Disabled   bool                `json:"disabled"`
	Groups     []string            `json:"groups"`
	AdminRoles []string            `json:"admin_roles"`
	CreatedAt  time.Time           `json:"created_at"`
	Details    map[string][]string `json:"details"`
}

func newUserView(user admin.User) userView {
	return userView{
		ID:         user.ID,
		Login:      user.Login,
		Name:       user.Name,
		Email:      user.Email,
		Phone:      user.Phone,
		Source:     user.Source,
		Disabled:   user.Disabled,
		Groups:     orEmpty(user.Group),
		AdminRoles: orEmpty(user.AdminRole),
		CreatedAt:  user.CreatedAt,
		Details:    settingsByName(user.Detail),
	}
}

func (userView) header() []string {
	return []string{"LOGIN", "NAME", "EMAIL", "STATE", "GROUPS", "ADMIN ROLES"}
}

func (v userView) row() []string {
	state := "enabled"
	if v.Disabled {
		state = "disabled"
	}
	return []string{v.Login, v.Name, v.Email, state, showList(v.Groups), showList(v.AdminRoles)}
}

func printUser(out *printer, user admin.User) {
	out.result(newUserView(user))
	rows := [][]string{
		{"id", user.ID},
		{"login", user.Login},
		{"name", user.Name},
		{"email", user.Email},
		{"phone", user.Phone},
		{"source", user.Source},
		{"disabled", strconv.FormatBool(user.Disabled)},
		{"group", showList(user.Group)},
		{"admin_roles", showList(user.AdminRole)},
		{"created_at", showTime(user.CreatedAt)},
	}
	out.table("", append(rows, settingRows(user.Detail)...)...)
}
