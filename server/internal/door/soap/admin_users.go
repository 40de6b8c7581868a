package soap

import (
	"context"
	"slices"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/internal/domain/setting"
)

func (s *adminService) AddUser(ctx context.Context, r *admin.AddUserRequest) (*admin.AddUserResponse, error) {
	user, err := s.Identity.AddUser(ctx, caller(ctx), r.Login, r.Name, r.Password, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	return &admin.AddUserResponse{AddUserResult: wireUser(user)}, nil
}

func (s *adminService) GetUser(ctx context.Context, r *admin.GetUserRequest) (*admin.GetUserResponse, error) {
	user, err := s.Identity.User(caller(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	return &admin.GetUserResponse{GetUserResult: wireUser(user)}, nil
}

func (s *adminService) ListUsers(ctx context.Context, r *admin.ListUsersRequest) (*admin.ListUsersResponse, error) {
	page, err := s.Identity.Users(caller(ctx), r.Search, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.UserPage{User: convertAll(page.Items, wireUser), Next: page.Next}
	return &admin.ListUsersResponse{ListUsersResult: result}, nil
}

func (s *adminService) UpdateUser(ctx context.Context, r *admin.UpdateUserRequest) (*admin.UpdateUserResponse, error) {
	user, err := s.Identity.UpdateUser(caller(ctx), r.Login, readSettings(r.Setting))
	if err != nil {
		return nil, err
	}
	return &admin.UpdateUserResponse{UpdateUserResult: wireUser(user)}, nil
}

func (s *adminService) SetPassword(
	ctx context.Context, r *admin.SetPasswordRequest,
) (*admin.SetPasswordResponse, error) {
	if err := s.Identity.SetPassword(ctx, caller(ctx), r.Login, r.Password, r.Initial); err != nil {
		return nil, err
	}
	return &admin.SetPasswordResponse{SetPasswordResult: true}, nil
}

func (s *adminService) SetAdminRoles(
	ctx context.Context, r *admin.SetAdminRolesRequest,
) (*admin.SetAdminRolesResponse, error) {
	// A directory's user can be given a role before their first sign-in.
	login, err := s.Directories.Adopt(ctx, caller(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	roles := convertAll(r.Role, func(role string) actor.Role { return actor.Role(role) })
	change, err := s.Identity.SetAdminRoles(caller(ctx), login, roles)
	if err != nil {
		return nil, err
	}
	user := wireUser(change.User)
	if warning := change.Warning(); warning != "" {
		user.Detail = append(user.Detail, admin.Setting{Name: "credentials_cleared", Value: warning})
	}
	return &admin.SetAdminRolesResponse{SetAdminRolesResult: user}, nil
}

func (s *adminService) DeleteUser(ctx context.Context, r *admin.DeleteUserRequest) (*admin.DeleteUserResponse, error) {
	if err := s.Identity.DeleteUser(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.DeleteUserResponse{DeleteUserResult: true}, nil
}

func (s *adminService) ListGroups(ctx context.Context, r *admin.ListGroupsRequest) (*admin.ListGroupsResponse, error) {
	page, err := s.Identity.Groups(caller(ctx), pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	return &admin.ListGroupsResponse{ListGroupsResult: admin.GroupPage{Group: page.Items, Next: page.Next}}, nil
}

func (s *adminService) UnlockUser(ctx context.Context, r *admin.UnlockUserRequest) (*admin.UnlockUserResponse, error) {
	if err := s.SignIn.Unlock(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.UnlockUserResponse{UnlockUserResult: true}, nil
}

func (s *adminService) RecoverAdministrator(
	ctx context.Context, r *admin.RecoverAdministratorRequest,
) (*admin.RecoverAdministratorResponse, error) {
	if err := s.Identity.Recover(ctx, caller(ctx), r.Login, r.Password); err != nil {
		return nil, err
	}
	if err := s.SignIn.Unlock(caller(ctx), r.Login); err != nil {
		return nil, err
	}
	return &admin.RecoverAdministratorResponse{RecoverAdministratorResult: true}, nil
}

func wireUser(user *identity.User) admin.User {
	return admin.User{
		ID:        user.ID,
		Login:     user.Login,
		Name:      user.Name,
		Email:     user.Email,
		Phone:     user.Phone,
		Source:    user.Source,
		Disabled:  user.Disabled,
		CreatedAt: user.CreatedAt,
		Group:     user.Groups,
		Detail:    wireSettings(userDetails(user)),
		AdminRole: convertAll(user.AdminRoles, func(role actor.Role) string { return string(role) }),
	}
}

// userDetails are the settings that the User type has no element for.
func userDetails(user *identity.User) []setting.Value {
	details := slices.DeleteFunc(user.Settings(), func(v setting.Value) bool {
		return slices.Contains([]string{"login", "name", "email", "phone", "disabled", "group"}, v.Name)
	})
	return append(details, setting.Read(setting.Flag("withdrawn", &user.Withdrawn))...)
}
