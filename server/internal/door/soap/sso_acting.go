package soap

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/signhub/signhub/generated/sso"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/wire/signdoc"
)

func (s *ssoService) liveSign(ctx context.Context, text string, client *sso.ClientInfo) (session.Status, error) {
	from, _, err := readClient(client)
	if err != nil {
		return session.Status{}, err
	}
	return s.Sessions.RequireLive(callingApp(ctx).ID, signdoc.Normalize(text), from)
}

func (s *ssoService) ExchangeSign(ctx context.Context, r *sso.ExchangeSignRequest) (*sso.ExchangeSignResponse, error) {
	status, err := s.liveSign(ctx, r.Sign, r.Client)
	if err != nil {
		return nil, err
	}
	issued, err := s.Sessions.Exchange(status.Sign, strings.TrimSpace(r.SystemID))
	return &sso.ExchangeSignResponse{ExchangeSignResult: issued.Text}, err
}

func (s *ssoService) CreateTicket(ctx context.Context, r *sso.CreateTicketRequest) (*sso.CreateTicketResponse, error) {
	status, err := s.liveSign(ctx, r.Sign, r.Client)
	if err != nil {
		return nil, err
	}
	ticket, err := s.Sessions.IssueHandOff(status.Sign, strings.TrimSpace(r.SystemID), strings.TrimSpace(r.ReturnURL))
	return &sso.CreateTicketResponse{CreateTicketResult: sso.BrowserTicket{Ticket: ticket, URL: s.PublicURL + "/enter?ticket=" + ticket}}, err
}

func (s *ssoService) GetStorageURL(ctx context.Context, r *sso.GetStorageURLRequest) (*sso.GetStorageURLResponse, error) {
	status, err := s.liveSign(ctx, r.Sign, r.Client)
	if err != nil {
		return nil, err
	}
	p, err := s.Buckets.Permit(status, strings.TrimSpace(r.Bucket), r.ObjectName, r.Verb)
	if err != nil {
		return nil, err
	}
	base := p.Endpoint + "/" + p.Remote
	if p.VirtualHost {
		base = strings.Replace(p.Endpoint, "://", "://"+p.Remote+".", 1)
	}
	request, err := http.NewRequestWithContext(ctx, p.Verb, base+"/"+s3utils.EncodePath(p.Key), nil)
	if err != nil {
		return nil, err
	}
	signed := signer.PreSignV4(*request, p.AccessKey, p.SecretKey, "", p.Region, int64(p.Life.Seconds()))
	return &sso.GetStorageURLResponse{GetStorageURLResult: sso.StorageURL{URL: signed.URL.String(), ExpiresAt: s.Now().Add(p.Life).Truncate(time.Second)}}, nil
}
