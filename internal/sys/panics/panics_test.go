package panics_test

import (
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/sys/panics"
)

func TestAPanicBecomesAnErrorAndOnlyTheLogHasItsCause(t *testing.T) {
	var log strings.Builder
	logger := slog.New(slog.NewTextHandler(&log, nil))
	assert.Equal(t, io.EOF, panics.Catch(logger, func() error { return io.EOF }))
	assert.Empty(t, log.String())
	assert.Equal(t, panics.ErrPanicked, panics.Catch(logger, func() error { panic("the cause") }))
	assert.Regexp(t, "the cause.*panics_test.go", log.String())
}
