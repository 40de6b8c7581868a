package returnurl_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signhub/signhub/internal/domain/returnurl"
)

func TestATicketIsFoundInAnySpelling(t *testing.T) {
	for _, query := range []string{
		"ticket=x", "Ticket=x", "a=1&TICKET=x", "ticket", "%74icket=x", "%u0054icket=x", "a=1;ticket=x",
		"ticket=%zz", "ticket=x;y", "+ticket=x", "ticket%00a=x", "ticket[]=x", "t%C4%B1cket=x", "tic%E2%84%AAet=x",
		"tick%C2%ADet=x", "tic\tket=x", "%EF%BD%94icket=x",
	} {
		assert.True(t, returnurl.HoldsTicket("https://hr.example/in?"+query), query)
	}
	for _, rest := range []string{"", "/ticket", "?tickets=1", "?ticket_id=1", "?kind=ticket", "?a=%26ticket=1", "#?ticket=1"} {
		assert.False(t, returnurl.HoldsTicket("https://hr.example"+rest), rest)
	}
}
