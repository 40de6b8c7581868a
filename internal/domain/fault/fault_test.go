package fault

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/store"
)

func TestFromHidesWhatTheCallerMustNotSee(t *testing.T) {
	for _, c := range []struct {
		cause error
		code  Code
		ours  bool
	}{
		{New(NotFound, "no %s", "user"), NotFound, false},
		{store.ErrUnavailable, Unavailable, true},
		{context.Canceled, Unavailable, true},
		{context.DeadlineExceeded, Unavailable, true},
		{errors.New("disk"), Internal, true},
	} {
		err := fmt.Errorf("/private/path: %w", c.cause)
		assert.Equal(t, c.code, From(err).Code, err)
		assert.Equal(t, c.ours, From(err).Ours(), err)
		assert.NotContains(t, From(err).Error(), "private")
		assert.True(t, Is(err, c.code), err)
		assert.False(t, Is(err, Conflict), err)
	}
	assert.False(t, Is(nil, Internal))
}

func TestTheCodeLeadsTheText(t *testing.T) {
	assert.EqualError(t, New(Throttled, "wait %ds", 3), "Throttled: wait 3s")
}
