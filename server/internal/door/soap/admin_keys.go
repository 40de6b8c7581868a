package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/domain/keyadmin"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) ListCertificates(
	ctx context.Context, _ *admin.ListCertificatesRequest,
) (*admin.ListCertificatesResponse, error) {
	list, err := s.certificateList(ctx)
	if err != nil {
		return nil, err
	}
	return &admin.ListCertificatesResponse{ListCertificatesResult: list}, nil
}

func (s *adminService) RotateKeys(ctx context.Context, r *admin.RotateKeysRequest) (*admin.RotateKeysResponse, error) {
	if err := s.KeyAdmin.Rotate(caller(ctx), r.DropOld); err != nil {
		return nil, err
	}
	list, err := s.certificateList(ctx)
	if err != nil {
		return nil, err
	}
	return &admin.RotateKeysResponse{RotateKeysResult: list}, nil
}

func (s *adminService) RotateMasterKey(
	ctx context.Context, _ *admin.RotateMasterKeyRequest,
) (*admin.RotateMasterKeyResponse, error) {
	if err := s.KeyAdmin.RotateMaster(ctx, caller(ctx)); err != nil {
		return nil, err
	}
	return &admin.RotateMasterKeyResponse{RotateMasterKeyResult: true}, nil
}

func (s *adminService) RotateCAKey(
	ctx context.Context, r *admin.RotateCAKeyRequest,
) (*admin.RotateCAKeyResponse, error) {
	if err := s.CA.Rotate(ctx, caller(ctx), r.DropOld); err != nil {
		return nil, err
	}
	return &admin.RotateCAKeyResponse{RotateCAKeyResult: true}, nil
}

func (s *adminService) RotateDeviceHubKey(
	ctx context.Context, r *admin.RotateDeviceHubKeyRequest,
) (*admin.RotateDeviceHubKeyResponse, error) {
	if err := s.Devices.Rotate(ctx, caller(ctx), r.DropOld); err != nil {
		return nil, err
	}
	return &admin.RotateDeviceHubKeyResponse{RotateDeviceHubKeyResult: true}, nil
}

func (s *adminService) DiscardForgedRecords(
	ctx context.Context, _ *admin.DiscardForgedRecordsRequest,
) (*admin.DiscardForgedRecordsResponse, error) {
	count, err := s.KeyAdmin.DiscardForgeries(ctx, caller(ctx))
	if err != nil {
		return nil, err
	}
	return &admin.DiscardForgedRecordsResponse{DiscardForgedRecordsResult: wireInt(count)}, nil
}

func (s *adminService) certificateList(ctx context.Context) (admin.CertificateList, error) {
	all, err := s.KeyAdmin.Certificates(caller(ctx))
	if err != nil {
		return admin.CertificateList{}, err
	}
	return admin.CertificateList{Certificate: convertAll(all, wireCertificate)}, nil
}

func wireCertificate(c keyadmin.Certificate) admin.Certificate {
	wire := admin.Certificate{
		Use:         c.Use,
		Subject:     xmltree.Writable(c.Subject.String()),
		Fingerprint: certfile.Fingerprint(c.Certificate),
		NotAfter:    c.NotAfter,
	}
	if c.Expiring {
		wire.Warning = "running out: " + c.Remedy
	}
	return wire
}
