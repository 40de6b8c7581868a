package soap

import (
	"context"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/hub"
	"github.com/signhub/signhub/internal/sys/certfile"
	"github.com/signhub/signhub/internal/wire/xmltree"
)

func (s *adminService) ListCertificates(ctx context.Context, _ *admin.ListCertificatesRequest) (*admin.ListCertificatesResponse, error) {
	return &admin.ListCertificatesResponse{ListCertificatesResult: s.certificateList()}, by(ctx).RequireAny()
}

func (s *adminService) RotateKeys(ctx context.Context, r *admin.RotateKeysRequest) (*admin.RotateKeysResponse, error) {
	err := s.Hub.RotateKeys(by(ctx), r.DropOld)
	return &admin.RotateKeysResponse{RotateKeysResult: s.certificateList()}, err
}

func (s *adminService) certificateList() admin.CertificateList {
	return admin.CertificateList{Certificate: mapped(s.Certificates(), func(c hub.CertificateUse) admin.Certificate {
		wire := admin.Certificate{Use: c.Use, Subject: xmltree.Writable(c.Subject.String()), Fingerprint: certfile.Fingerprint(c.Certificate), NotAfter: c.NotAfter}
		if c.Expiring {
			wire.Warning = "running out: " + c.Remedy
		}
		return wire
	})}
}
