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
	user, err := s.Identity.AddUser(ctx, by(ctx), r.Login, r.Name, r.Password, readSettings(r.Setting))
	return &admin.AddUserResponse{AddUserResult: wireUser(user)}, err
}

func (s *adminService) GetUser(ctx context.Context, r *admin.GetUserRequest) (*admin.GetUserResponse, error) {
	user, err := s.Identity.User(by(ctx), r.Login)
	return &admin.GetUserResponse{GetUserResult: wireUser(user)}, err
}

func (s *adminService) ListUsers(ctx context.Context, r *admin.ListUsersRequest) (*admin.ListUsersResponse, error) {
	page, err := s.Identity.Users(by(ctx), r.Search, pageRequest(r.After, r.Limit))
	return &admin.ListUsersResponse{ListUsersResult: admin.UserPage{User: mapped(page.Items, wireUser), Next: page.Next}}, err
}

func (s *adminService) UpdateUser(ctx context.Context, r *admin.UpdateUserRequest) (*admin.UpdateUserResponse, error) {
	user, err := s.Identity.UpdateUser(by(ctx), r.Login, readSettings(r.Setting))
	return &admin.UpdateUserResponse{UpdateUserResult: wireUser(user)}, err
}

func (s *adminService) SetPassword(ctx context.Context, r *admin.SetPasswordRequest) (*admin.SetPasswordResponse, error) {
	return &admin.SetPasswordResponse{SetPasswordResult: true}, s.Identity.SetPassword(ctx, by(ctx), r.Login, r.Password, r.Initial)
}

func (s *adminService) SetAdminRoles(ctx context.Context, r *admin.SetAdminRolesRequest) (*admin.SetAdminRolesResponse, error) {
	login, err := s.Directories.Adopt(ctx, by(ctx), r.Login)
	if err != nil {
		return nil, err
	}
	user, err := s.Identity.SetAdminRoles(by(ctx), login, mapped(r.Role, func(role string) actor.Role { return actor.Role(role) }))
	return &admin.SetAdminRolesResponse{SetAdminRolesResult: wireUser(user)}, err
}

func (s *adminService) DeleteUser(ctx context.Context, r *admin.DeleteUserRequest) (*admin.DeleteUserResponse, error) {
	return &admin.DeleteUserResponse{DeleteUserResult: true}, s.Identity.DeleteUser(by(ctx), r.Login)
}

func wireUser(user *identity.User) admin.User {
	if user == nil {
		return admin.User{}
	}
	return admin.User{
		ID: user.ID, Login: user.Login, Name: user.Name, Email: user.Email, Phone: user.Phone,
		Source: user.Source, Disabled: user.Disabled, CreatedAt: user.CreatedAt, Group: user.Groups,
		Detail:    wireSettings(userDetails(user)),
		AdminRole: mapped(user.AdminRoles, func(role actor.Role) string { return string(role) }),
	}
}

// userDetails are the settings that the User type has no element for.
func userDetails(user *identity.User) []setting.Value {
	details := slices.DeleteFunc(user.Settings(), func(v setting.Value) bool {
		return slices.Contains([]string{"login", "name", "email", "phone", "disabled", "group"}, v.Name)
	})
	return append(details, setting.Read(setting.Flag("withdrawn", &user.Withdrawn))...)
}

func (s *adminService) ListGroups(ctx context.Context, r *admin.ListGroupsRequest) (*admin.ListGroupsResponse, error) {
	page, err := s.Identity.Groups(by(ctx), pageRequest(r.After, r.Limit))
	return &admin.ListGroupsResponse{ListGroupsResult: admin.GroupPage{Group: page.Items, Next: page.Next}}, err
}

func (s *adminService) UnlockUser(ctx context.Context, r *admin.UnlockUserRequest) (*admin.UnlockUserResponse, error) {
	return &admin.UnlockUserResponse{UnlockUserResult: true}, s.SignIn.Unlock(by(ctx), r.Login)
}

func (s *adminService) RecoverAdministrator(ctx context.Context, r *admin.RecoverAdministratorRequest) (*admin.RecoverAdministratorResponse, error) {
	if err := s.Identity.Recover(ctx, by(ctx), r.Login, r.Password); err != nil {
		return nil, err
	}
	return &admin.RecoverAdministratorResponse{RecoverAdministratorResult: true}, s.SignIn.Unlock(by(ctx), r.Login)
}
