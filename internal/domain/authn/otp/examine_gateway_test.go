package otp_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheDoctorNamesAGatewayThatFails(t *testing.T) {
	p := newPhone(t)
	found, err := p.OTP.ExamineGateway(t.Context())
	require.NoError(t, err)
	require.Empty(t, found)

	p.failure = errors.New("no credit")
	p.ask("ann", "0123")
	found, err = p.OTP.ExamineGateway(t.Context())
	require.NoError(t, err)
	require.Len(t, found, 1)
	require.Contains(t, found[0].Detail, "no credit")
}
