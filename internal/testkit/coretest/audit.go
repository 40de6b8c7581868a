package coretest

import (
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/audit"
	"github.com/signhub/signhub/internal/domain/paging"
)

// Refusals returns a line for each refusal in the audit log, the oldest first. It has the
// event, and then the actor and the application if there are any.
func (h *Hub) Refusals() (lines []string) {
	for request := (paging.Request{}); ; {
		page, err := h.Audit.Search(actor.Local(), audit.Query{}, request)
		require.NoError(h.t, err)
		for _, e := range page.Items {
			if audit.IsRefusal(e.Event) {
				lines = append(lines, strings.Join(strings.Fields(e.Event+" "+e.Actor+" "+e.App), " "))
			}
		}
		if page.Next == "" {
			slices.Reverse(lines)
			return lines
		}
		request.After = page.Next
	}
}
