// Package panics keeps a bug in one request or job from ending the whole process.
package panics

import (
	"errors"
	"log/slog"
	"runtime/debug"
)

// ErrPanicked does not quote the panic's value, which only the log may see.
var ErrPanicked = errors.New("the hub met a bug of its own; its log has the details")

// Catch runs the job. If that panics, it logs the cause with the stack, and returns ErrPanicked.
func Catch(logger *slog.Logger, job func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			logger.Error("recovered from a panic", "panic", cause, "stack", string(debug.Stack()))
			err = ErrPanicked
		}
	}()
	return job()
}

// Survive is Catch for a job that has no error to return.
func Survive(logger *slog.Logger, job func()) {
	// Catch has logged the only error that there can be.
	_ = Catch(logger, func() error {
		job()
		return nil
	})
}
