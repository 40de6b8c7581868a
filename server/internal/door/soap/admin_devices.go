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

const defaultDeviceKeyLife = "365d"

func (s *adminService) CreateDeviceKeys(
	ctx context.Context, r *admin.CreateDeviceKeysRequest,
) (*admin.CreateDeviceKeysResponse, error) {
	life, err := setting.ParseDuration(cmp.Or(strings.TrimSpace(r.Life), defaultDeviceKeyLife))
	if err != nil {
		return nil, fault.New(fault.InvalidRequest, "life: %v", err)
	}
	count := int(cmp.Or(r.Count, 1))
	keys, err := s.Devices.Create(caller(ctx), r.App, count, life)
	if err != nil {
		return nil, err
	}
	result := admin.NewDeviceKeyList{Key: convertAll(keys, s.wireNewDeviceKey)}
	return &admin.CreateDeviceKeysResponse{CreateDeviceKeysResult: result}, nil
}

func (s *adminService) wireNewDeviceKey(key device.NewKey) admin.NewDeviceKey {
	file := deviceproof.KeyFile{
		Format: deviceproof.KeyFileFormat,
		HubURL: s.PublicURL + hubKeyPath(key.HubKeyID),
		HubKey: key.HubKey,
		Serial: key.Serial,
	}
	// A device has no other way to trust a certificate that is self-signed.
	if served := s.TLSCertificate(); served != nil && bytes.Equal(served.RawIssuer, served.RawSubject) {
		file.TLSCertificate = served.Raw
	}
	text, _ := json.MarshalIndent(file, "", "  ") // Strings and bytes always marshal.
	return admin.NewDeviceKey{ID: key.ID, Serial: key.Serial, KeyFile: string(text) + "\n"}
}

func (s *adminService) ListDeviceKeys(
	ctx context.Context, r *admin.ListDeviceKeysRequest,
) (*admin.ListDeviceKeysResponse, error) {
	page, err := s.Devices.List(caller(ctx), r.State, pageRequest(r.After, r.Limit))
	if err != nil {
		return nil, err
	}
	result := admin.DeviceKeyPage{Key: convertAll(page.Items, s.wireDeviceKey), Next: page.Next}
	return &admin.ListDeviceKeysResponse{ListDeviceKeysResult: result}, nil
}

func (s *adminService) wireDeviceKey(key *device.Key) admin.DeviceKey {
	return admin.DeviceKey{
		ID:         key.ID,
		State:      key.State(s.Now()),
		App:        key.Apps,
		ExpiresAt:  key.ExpiresAt,
		UserID:     key.UserID,
		EnrolledAt: key.EnrolledAt,
		InBrowser:  key.InBrowser,
	}
}

func (s *adminService) BlockDeviceKey(
	ctx context.Context, r *admin.BlockDeviceKeyRequest,
) (*admin.BlockDeviceKeyResponse, error) {
	if err := s.Devices.Block(caller(ctx), r.ID); err != nil {
		return nil, err
	}
	return &admin.BlockDeviceKeyResponse{BlockDeviceKeyResult: true}, nil
}
