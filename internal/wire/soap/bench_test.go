package soap_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signhub/signhub/generated/sso"
)

type pollService struct {
	sso.UnimplementedService
	user sso.SSOUser
}

func (s *pollService) GetSSOCacheUser(context.Context, *sso.GetSSOCacheUserRequest) (*sso.GetSSOCacheUserResponse, error) {
	return &sso.GetSSOCacheUserResponse{GetSSOCacheUserResult: sso.SignStatus{Valid: true, User: &s.user}}, nil
}

// discard stands in for net/http, which the benchmark leaves out.
type discard struct {
	header http.Header
	status int
}

func (d *discard) Header() http.Header         { return d.header }
func (d *discard) WriteHeader(status int)      { d.status = status }
func (d *discard) Write(p []byte) (int, error) { return len(p), nil }

func BenchmarkParseAndReply(b *testing.B) {
	const guid = "0b8f6c1e-52d4-4c0a-9d57-3f1e8a7b6c5d"
	issued := time.Date(2030, 1, 31, 9, 30, 0, 0, time.UTC)
	handler := sso.NewHandler(&pollService{user: sso.SSOUser{
		UserID: guid, UserKey: guid, UserLoginName: "zhangsan", UserName: "张三", SystemID: "crm", Account: "zhangsan",
		AuthMethod: "password", AuthLevel: 1, IssuedAt: issued, ExpiresAt: issued.Add(time.Hour), PollSeconds: 10, Role: []string{"clerk"},
	}})
	message := `<?xml version="1.0" encoding="utf-8"?>` + soap11.envelope(body(
		`<Get_SSOCacheUser xmlns="`+sso.Namespace+`"><Sign>`+strings.Repeat("PFNpZ24gSU", 170)+"</Sign><Client><IP>192.0.2.10</IP>"+
			"<UserAgent>Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0</UserAgent>"+
			"<IdleSeconds>4</IdleSeconds></Client></Get_SSOCacheUser>"))
	reader, w := strings.NewReader(message), &discard{header: http.Header{}}
	r := post(soap11.contentType, message)
	r.Body = io.NopCloser(reader)
	b.SetBytes(int64(len(message)))
	b.ReportAllocs()
	for b.Loop() {
		reader.Reset(message)
		handler.ServeHTTP(w, r)
		if w.status != http.StatusOK {
			b.Fatalf("status %d", w.status)
		}
	}
}
