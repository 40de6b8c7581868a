package soap

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"strings"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/authn/device"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/setting"
	"github.com/signhub/signhub/internal/wire/deviceproof"
)

func (s *adminService) CreateDeviceKeys(ctx context.Context, r *admin.CreateDeviceKeysRequest) (*admin.CreateDeviceKeysResponse, error) {
	life, err := setting.ParseDuration(cmp.Or(strings.TrimSpace(r.Life), "365d"))
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "life: %v", err)
	}
	file := deviceproof.KeyFile{Format: deviceproof.KeyFileFormat, HubURL: s.PublicURL, HubKey: s.Devices.HubKey}
	if cert := s.TLSCertificate(); cert != nil && bytes.Equal(cert.RawIssuer, cert.RawSubject) {
		file.TLSCertificate = cert.Raw
	}
	made, err := s.Devices.Create(by(ctx), r.App, int(cmp.Or(r.Count, 1)), life)
	return &admin.CreateDeviceKeysResponse{CreateDeviceKeysResult: admin.NewDeviceKeyList{Key: mapped(made, func(k device.NewKey) admin.NewDeviceKey {
		file.Serial = k.Serial
		text, _ := json.MarshalIndent(file, "", "  ") // it always marshals
		return admin.NewDeviceKey{ID: k.ID, Serial: k.Serial, KeyFile: string(text) + "\n"}
	})}}, err
}

func (s *adminService) ListDeviceKeys(ctx context.Context, r *admin.ListDeviceKeysRequest) (*admin.ListDeviceKeysResponse, error) {
	page, err := s.Devices.List(by(ctx), r.State, pageRequest(r.After, r.Limit))
	return &admin.ListDeviceKeysResponse{ListDeviceKeysResult: admin.DeviceKeyPage{Next: page.Next, Key: mapped(page.Items, func(k *device.Key) admin.DeviceKey {
		return admin.DeviceKey{ID: k.ID, State: k.State(s.Now()), App: k.Apps, ExpiresAt: k.ExpiresAt, UserID: k.UserID, EnrolledAt: k.EnrolledAt, InBrowser: k.InBrowser}
	})}}, err
}

func (s *adminService) BlockDeviceKey(ctx context.Context, r *admin.BlockDeviceKeyRequest) (*admin.BlockDeviceKeyResponse, error) {
	return &admin.BlockDeviceKeyResponse{BlockDeviceKeyResult: true}, s.Devices.Block(by(ctx), r.ID)
}
