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

// liveSign returns a fault unless the Sign is live, and is the calling application's own.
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
	if err != nil {
		return nil, err
	}
	return &sso.ExchangeSignResponse{ExchangeSignResult: issued.Text}, nil
}

func (s *ssoService) CreateTicket(ctx context.Context, r *sso.CreateTicketRequest) (*sso.CreateTicketResponse, error) {
	status, err := s.liveSign(ctx, r.Sign, r.Client)
	if err != nil {
		return nil, err
	}
	ticket, err := s.Sessions.IssueHandOff(status.Sign, strings.TrimSpace(r.SystemID), strings.TrimSpace(r.ReturnURL))
	if err != nil {
		return nil, err
	}
	result := sso.BrowserTicket{Ticket: ticket, URL: s.PublicURL + "/enter?ticket=" + ticket}
	return &sso.CreateTicketResponse{CreateTicketResult: result}, nil
}

func (s *ssoService) GetStorageURL(
	ctx context.Context, r *sso.GetStorageURLRequest,
) (*sso.GetStorageURLResponse, error) {
	status, err := s.liveSign(ctx, r.Sign, r.Client)
	if err != nil {
		return nil, err
	}
	permit, err := s.Buckets.Permit(status, strings.TrimSpace(r.Bucket), r.ObjectName, r.Verb)
	if err != nil {
		return nil, err
	}
	bucketURL := permit.Endpoint + "/" + permit.Remote
	if permit.VirtualHost {
		bucketURL = strings.Replace(permit.Endpoint, "://", "://"+permit.Remote+".", 1)
	}
	// The request is never sent. It only tells the signer what to sign.
	request, err := http.NewRequestWithContext(ctx, permit.Verb, bucketURL+"/"+s3utils.EncodePath(permit.Key), nil)
	if err != nil {
		return nil, err
	}
	seconds := int64(permit.Life.Seconds())
	signed := signer.PreSignV4(*request, permit.AccessKey, permit.SecretKey, "", permit.Region, seconds)
	result := sso.StorageURL{URL: signed.URL.String(), ExpiresAt: s.Now().Add(permit.Life).Truncate(time.Second)}
	return &sso.GetStorageURLResponse{GetStorageURLResult: result}, nil
}
