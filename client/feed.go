package client

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/signhub/signhub/generated/sso"
)

const (
	// feedWaitSeconds is below the idle limits of common proxies.
	feedWaitSeconds = 25
	feedRetry       = time.Second
)

// followFeed tells the cache of each Sign that ends, until ctx does. It renews no session.
func followFeed(ctx context.Context, hub *Client, signs *signCache, log *slog.Logger) {
	var cursor string
	var failing bool
	for {
		mayRetry := time.After(jitter(feedRetry, 0.5))
		reply, err := call(ctx, hub, feedWaitSeconds*time.Second, (*sso.Client).GetEndedSigns,
			&sso.GetEndedSignsRequest{Cursor: cursor, WaitSeconds: feedWaitSeconds})
		if ctx.Err() != nil {
			return
		}
		if err != nil && !failing {
			log.Warn("the hub's feed of ended sessions is interrupted", "error", err)
		}
		failing = err != nil
		before := cursor
		if errors.Is(err, CodeInvalidRequest) {
			cursor = ""
		} else if err == nil {
			for _, ended := range reply.GetEndedSignsResult.Ended {
				signs.endIfKnown(ended.UserKey, cmp.Or(Reason(ended.Reason), ReasonUnknown))
			}
			cursor = reply.GetEndedSignsResult.Cursor
			if before == "" {
				signs.noteFeedStart()
			}
		}
		// A hub that is stopping answers at once with nothing, so the next call waits unless there was news.
		// News may be the first of several pages.
		if failing || cursor == before {
			select {
			case <-mayRetry:
			case <-ctx.Done():
				return
			}
		}
	}
}
