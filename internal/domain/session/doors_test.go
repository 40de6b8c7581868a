package session_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/apps"
	"github.com/signhub/signhub/internal/domain/session"
	"github.com/signhub/signhub/internal/testkit/coretest"
)

func TestADoorThatAnApplicationIsClosedToGetsNeitherTicketNorSign(t *testing.T) {
	const url = "https://hr.example/"
	h := coretest.New(t)
	require.NoError(t, h.Apps.RegisterDoors(apps.Door{Name: "cas"}, apps.Door{Name: "link"}))
	h.AddApp("hr")
	h.AddUser("ann", "Ann")
	h.Grant("ann", "hr")
	id := h.StartSession("ann").ID
	earlier, err := h.Sessions.TicketAt("link", id, "hr", url, "")
	require.NoError(t, err)
	_, err = h.Apps.Update(actor.Local(), "hr", coretest.Settings("door=cas"))
	require.NoError(t, err)

	_, err = h.Sessions.TicketAt("link", id, "hr", url, "")
	require.ErrorContains(t, err, "closed to the door link")
	accept := func(string, *session.Session, *session.Entry) bool { return true }
	_, err = h.Sessions.RedeemAt("link", earlier, url, session.Entry{AppID: "hr"}, accept)
	require.ErrorContains(t, err, "closed to the door link")
	_, err = h.Sessions.Enter(session.Entry{SessionID: id, AppID: "hr", Participant: &session.Participant{Door: "link"}})
	require.ErrorContains(t, err, "closed to the door link")

	_, err = h.Sessions.Enter(session.Entry{SessionID: id, AppID: "hr", Participant: &session.Participant{Door: "cas"}})
	require.NoError(t, err)
}
