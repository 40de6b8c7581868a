package main

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMemoryIsReadAsResidentAndAnonymous(t *testing.T) {
	used, err := parseMemory("VmHWM:\t  375000 kB\nVmRSS:\t  250000 kB\nRssAnon:\t  125000 kB\nRssFile:\t  125000 kB\n")
	require.NoError(t, err)
	assert.Equal(t, memory{resident: 256, anonymous: 128, peakResident: 384}, used)
	assert.Equal(t, "256 MB resident, 128 MB anonymous", used.String())
}

func TestAMissingMemoryFigureIsAnError(t *testing.T) {
	_, err := parseMemory("VmHWM:\t1 kB\nVmRSS:\t1 kB\n")
	assert.ErrorContains(t, err, "RssAnon")
}

func TestOnlyAReplyWithASignForTheRightUserCounts(t *testing.T) {
	for name, test := range map[string]struct {
		status        int
		body, refusal string
	}{
		"right":        {http.StatusOK, "<Sign>abc</Sign><U>wei</U>", ""},
		"a fault":      {http.StatusInternalServerError, "<Sign>abc</Sign><U>wei</U>", "expected <U>wei</U>"},
		"another user": {http.StatusOK, "<Sign>abc</Sign><U>olga</U>", "expected <U>wei</U>"},
		"empty Sign":   {http.StatusOK, "<Sign></Sign><U>wei</U>", "expected a Sign"},
		"no Sign":      {http.StatusOK, "<U>wei</U>", "expected a Sign"},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(test.status)
				_, _ = io.WriteString(w, test.body)
			}))
			defer server.Close()
			c, err := dial(server.Listener.Addr().String())
			require.NoError(t, err)
			defer c.Close()

			request := application{id: "hr", secret: "secret"}.soap("RedeemTicket", "")
			sign, err := c.textOf("Sign", call{request: request, want: []byte("<U>wei</U>")})
			if test.refusal != "" {
				assert.ErrorContains(t, err, test.refusal)
				return
			}
			require.NoError(t, err)
			assert.Equal(t, "abc", sign)
		})
	}
}

func TestTrialsTakeTurnsAndGiveTheirMedians(t *testing.T) {
	rates := []float64{9, 10, 1, 50, 3, 30, 2, 20, 4, 40}
	next := func() (float64, error) {
		rate := rates[0]
		rates = rates[1:]
		return rate, nil
	}
	medians, err := medianRates(next, next)
	require.NoError(t, err)
	assert.Equal(t, []float64{3, 30}, medians)
}

func TestAFailedRoundGivesNoFigure(t *testing.T) {
	_, err := medianRates(func() (float64, error) { return 1, errors.New("a wrong reply") })
	assert.ErrorContains(t, err, "a wrong reply")
}

func TestAHubCanBeSeeded(t *testing.T) {
	h := &fixture{signs: make([]seededSign, 2)}
	require.NoError(t, h.seed(t.TempDir()))
	assert.NotEmpty(t, h.signs[1].text)
}
