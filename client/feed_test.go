package client_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/client"
	"github.com/signhub/signhub/generated/sso"
)

// pagedFeed has three pages of ended Signs, and then waits.
type pagedFeed struct {
	sso.UnimplementedService

	mu      sync.Mutex
	cursors []string
}

func (f *pagedFeed) GetEndedSigns(ctx context.Context, r *sso.GetEndedSignsRequest) (*sso.GetEndedSignsResponse, error) {
	f.mu.Lock()
	f.cursors = append(f.cursors, r.Cursor)
	f.mu.Unlock()
	next, more := map[string]string{"": "0", "0": "250", "250": "500", "500": "600"}[r.Cursor]
	if !more {
		<-ctx.Done()
	}
	return &sso.GetEndedSignsResponse{GetEndedSignsResult: sso.EndedSigns{Cursor: next}}, nil
}

func TestTheFeedsPagesAreFollowedWithoutAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		feed := &pagedFeed{}
		hub := connect(t, serve(sso.NewHandler(feed).ServeHTTP))
		_, err := hub.Middleware(t.Context(), client.MiddlewareOptions{BaseURL: "https://hr.test"})
		require.NoError(t, err)
		synctest.Wait()
		feed.mu.Lock()
		defer feed.mu.Unlock()
		assert.Equal(t, []string{"", "0", "250", "500", "600"}, feed.cursors)
	})
}
