package main

import "github.com/signhub/signhub/generated/admin"

type userUnlock struct{ userArgument }

func (c *userUnlock) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).UnlockUser, &admin.UnlockUserRequest{Login: c.Login}); err != nil {
		return err
	}
	in.out.result(map[string]any{"login": c.Login, "unlocked": true})
	in.out.line("The user %s is unlocked. For a lock on an address, see `signhub lock list`.", c.Login)
	return nil
}

type userRecover struct {
	userArgument
	passwordFlag
}

func (c *userRecover) Run(in *invocation) error {
	password, err := c.require(in, c.Login)
	if err != nil {
		return err
	}
	request := &admin.RecoverAdministratorRequest{Login: c.Login, Password: password}
	if _, err := call(in, (*admin.Client).RecoverAdministrator, request); err != nil {
		return err
	}
	in.out.result(map[string]any{"login": c.Login, "recovered": true})
	in.out.line("The user %s has every role, and can sign in at %s/console.", c.Login, in.hub.baseURL)
	in.out.line("The new password is their only credential.")
	return nil
}
