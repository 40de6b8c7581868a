package main

import (
	"errors"
	"slices"
	"strconv"

	"github.com/signhub/signhub/generated/admin"
)

type userCommands struct {
	Add      userAdd      `cmd:"" help:"Add a local user."`
	List     userList     `cmd:"" help:"List the users."`
	Show     userShow     `cmd:"" help:"Show one user."`
	Set      userSet      `cmd:"" help:"Change a user's settings."`
	Disable  userDisable  `cmd:"" help:"Stop a user from signing in, and end their sessions."`
	Enable   userEnable   `cmd:"" help:"Let a disabled user sign in again."`
	Password userPassword `cmd:"" help:"Give a user a new password, and end their sessions."`
	Roles    userRoles    `cmd:"" help:"Show or replace a user's administrator roles."`
	Delete   userDelete   `cmd:"" help:"Delete a user with their grants."`
	Unlock   userUnlock   `cmd:"" help:"Forget the wrong passwords that were tried for a user."`
	Recover  userRecover  `cmd:"" help:"Make a local user an administrator with every role and only a new password."`
	Groups   userGroups   `cmd:"" help:"List the groups that have members."`
	Import   userImport   `cmd:"" help:"Add and update users from a CSV or LDIF file."`
}

type userArgument struct {
	Login string `arg:"" help:"The user's login name."`
}

type userAdd struct {
	userArgument
	Name  string   `required:"" placeholder:"TEXT" help:"The full name, for display."`
	Email string   `placeholder:"ADDRESS" help:"An e-mail address."`
	Phone string   `placeholder:"NUMBER" help:"A phone number."`
	Group []string `placeholder:"NAME" sep:"none" help:"A group to be in. Repeat for more."`
	initialFlag
	passwordFlag
}

func (c *userAdd) Run(in *invocation) error {
	password, err := c.read(in, c.Login)
	if err != nil {
		return err
	}
	settings := slices.Concat(
		flagSettings("email", c.Email),
		flagSettings("phone", c.Phone),
		flagSettings("group", c.Group...),
		flagSettings("must_change_password", strconv.FormatBool(c.Initial)),
	)
	request := &admin.AddUserRequest{Login: c.Login, Name: c.Name, Password: password, Setting: settings}
	reply, err := call(in, (*admin.Client).AddUser, request)
	if err != nil {
		return err
	}
	user := reply.AddUserResult
	in.out.result(newUserView(user))
	in.out.line("Added the user %s (%s).", user.Login, user.Name)
	if password == "" {
		in.suggest("set a password, without which they cannot sign in", "user", "password", user.Login)
	} else {
		in.suggest("let them into an application", "grant", "add", user.Login, "APP")
	}
	return nil
}

type userList struct {
	Search string `placeholder:"TEXT" help:"${user_search}"`
}

func (c *userList) Run(in *invocation) error {
	users, err := allPages(func(after string) ([]admin.User, string, error) {
		request := &admin.ListUsersRequest{Search: c.Search, After: after, Limit: pageSize}
		reply, err := call(in, (*admin.Client).ListUsers, request)
		if err != nil {
			return nil, "", err
		}
		return reply.ListUsersResult.User, reply.ListUsersResult.Next, nil
	})
	if err != nil {
		return err
	}
	whenEmpty := "No users yet. Add one with: " + in.target.command("user", "add", "LOGIN", "--name", "NAME")
	if c.Search != "" {
		whenEmpty = "No login, e-mail address or word of a name begins with " + c.Search + "."
	}
	printList(in.out, users, newUserView, whenEmpty)
	return nil
}

type userShow struct{ userArgument }

func (c *userShow) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).GetUser, &admin.GetUserRequest{Login: c.Login})
	if err != nil {
		return err
	}
	printUser(in.out, reply.GetUserResult)
	return nil
}

type userSet struct {
	userArgument
	Settings assignments `arg:"" name:"key=value" help:"${user_settings}"`
}

func (c *userSet) Run(in *invocation) error {
	request := &admin.UpdateUserRequest{Login: c.Login, Setting: c.Settings.settings()}
	reply, err := call(in, (*admin.Client).UpdateUser, request)
	if err != nil {
		return err
	}
	printUser(in.out, reply.UpdateUserResult)
	return nil
}

type userDisable struct{ userArgument }

func (c *userDisable) Run(in *invocation) error {
	return c.setDisabled(in, "true", "is disabled, and any sessions have ended")
}

type userEnable struct{ userArgument }

func (c *userEnable) Run(in *invocation) error { return c.setDisabled(in, "false", "is enabled") }

func (c userArgument) setDisabled(in *invocation, value, outcome string) error {
	request := &admin.UpdateUserRequest{Login: c.Login, Setting: flagSettings("disabled", value)}
	reply, err := call(in, (*admin.Client).UpdateUser, request)
	if err != nil {
		return err
	}
	in.out.result(newUserView(reply.UpdateUserResult))
	in.out.line("The user %s %s.", reply.UpdateUserResult.Login, outcome)
	return nil
}

type userPassword struct {
	userArgument
	initialFlag
	passwordFlag
}

func (c *userPassword) Run(in *invocation) error {
	password, err := c.require(in, c.Login)
	if err != nil {
		return err
	}
	request := &admin.SetPasswordRequest{Login: c.Login, Password: password, Initial: c.Initial}
	if _, err := call(in, (*admin.Client).SetPassword, request); err != nil {
		return err
	}
	in.out.result(map[string]any{"login": c.Login, "password_set": true})
	in.out.line("The user %s has a new password, and any sessions have ended.", c.Login)
	return nil
}

type userRoles struct {
	userArgument
	Roles []string `arg:"" optional:"" name:"role" help:"${user_roles}"`
	None  bool     `help:"Take every role away."`
}

func (c *userRoles) Run(in *invocation) error {
	if c.None && len(c.Roles) > 0 {
		return errors.New("give either roles or --none")
	}
	var user admin.User
	if c.None || len(c.Roles) > 0 {
		request := &admin.SetAdminRolesRequest{Login: c.Login, Role: c.Roles}
		reply, err := call(in, (*admin.Client).SetAdminRoles, request)
		if err != nil {
			return err
		}
		user = reply.SetAdminRolesResult
	} else {
		reply, err := call(in, (*admin.Client).GetUser, &admin.GetUserRequest{Login: c.Login})
		if err != nil {
			return err
		}
		user = reply.GetUserResult
	}
	in.out.result(newUserView(user))
	if len(user.AdminRole) == 0 {
		in.out.line("The user %s is not an administrator.", user.Login)
	} else {
		in.out.line("The user %s is an administrator: %s.", user.Login, showList(user.AdminRole))
	}
	for _, warning := range settingsByName(user.Detail)["credentials_cleared"] {
		in.out.line("WARNING: %s", warning)
	}
	return nil
}

type userDelete struct{ userArgument }

func (c *userDelete) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).DeleteUser, &admin.DeleteUserRequest{Login: c.Login}); err != nil {
		return err
	}
	in.out.result(map[string]any{"login": c.Login, "deleted": true})
	in.out.line("Deleted the user %s with their grants.", c.Login)
	return nil
}
