package audit

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signhub/signhub/internal/domain/actor"
	"github.com/signhub/signhub/internal/domain/fault"
)

func TestNoExportedCellIsAFormula(t *testing.T) {
	l, _ := newLog(t)
	require.NoError(t, l.Note(Entry{Event: "x", Actor: "=1+1", Subject: "\t@SUM(A1)", App: "-2", Detail: `a;+b,"c`}))
	var out strings.Builder
	require.NoError(t, l.Export(actor.Local(), Query{Event: "x"}, "csv", &out))
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(out.String(), "\uFEFF"))).ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"'=1+1", "'\t@SUM(A1)", "", "'-2", "", `a;'+b,"c`}, rows[1][3:9])
}

func TestAnExportGoesOnPastOnePage(t *testing.T) {
	l, _ := newLog(t)
	fill(t, l, 1001)
	var out strings.Builder
	require.NoError(t, l.Export(actor.Local(), Query{}, "jsonl", &out))
	lines := slices.Collect(strings.Lines(out.String()))
	require.Len(t, lines, 1002)
	assert.Contains(t, lines[1001], `"event":"hub.create"`)
}

func TestAnUnknownFormatIsRefused(t *testing.T) {
	l, _ := newLog(t)
	var out strings.Builder
	assert.True(t, fault.Is(l.Export(actor.Local(), Query{}, "xml", &out), fault.InvalidRequest))
	assert.Empty(t, out.String())
}

func TestAnExportReportsAWriterThatFails(t *testing.T) {
	l, _ := newLog(t)
	reader, writer := io.Pipe()
	require.NoError(t, reader.Close())
	assert.ErrorIs(t, l.Export(actor.Local(), Query{}, "csv", writer), io.ErrClosedPipe)
}

func TestAnExportLeavesAnEntryEvenIfItBreaksOff(t *testing.T) {
	l, _ := newLog(t)
	reader, writer := io.Pipe()
	require.NoError(t, reader.Close())
	auditor := actor.Actor{Login: "aud", UserID: "u1", Roles: []actor.Role{actor.Auditor}}
	require.Error(t, l.Export(auditor, Query{Text: "bob"}, "csv", writer))
	found := search(t, l, Query{Event: "audit.export"})
	require.Len(t, found, 1)
	assert.Equal(t, []string{"u1", `csv text="bob"`}, []string{found[0].ActorID, found[0].Detail})
}
