package hub_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/origin"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestTheStoreLevelsOffUnderSteadyLoginAndExpiry(t *testing.T) {
	hub := coretest.New(t)
	hub.AddApp("hr")
	hub.Grant("everyone", "hr")
	hub.AddUser("wei", "Wei")
	hub.SetPolicy("audit.retention=24h")
	var sizes []int
	for range 3 {
		for range 10 {
			for range 10 {
				hub.Login("wei", "hr", origin.Origin{})
			}
			hub.Clock.Advance(25 * time.Hour)
			require.NoError(t, errors.Join(hub.Sessions.SaveAllTimes(), hub.Sweep(), hub.Sessions.SaveAllTimes()))
		}
		var dump bytes.Buffer
		require.NoError(t, hub.DB.Dump(&dump))
		sizes = append(sizes, dump.Len())
	}
	require.Less(t, sizes[2], sizes[0]*5/4, sizes)
}
