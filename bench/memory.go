package main

import (
	"fmt"
	"os"
	"strings"
)

// memory is what a process holds, in megabytes of a million bytes.
type memory struct {
	// resident includes the mapped pages of the binary and the store, which the kernel can take back.
	resident float64
	// anonymous is the part of resident that no file backs, such as the heap and the stacks.
	anonymous float64
	// peakResident has no anonymous counterpart, since the kernel keeps none.
	peakResident float64
}

func (m memory) String() string {
	return fmt.Sprintf("%.0f MB resident, %.0f MB anonymous", m.resident, m.anonymous)
}

func (p *process) memory() (memory, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	if err != nil {
		return memory{}, err
	}
	return parseMemory(string(status))
}

func parseMemory(status string) (memory, error) {
	var m memory
	fields := map[string]*float64{"VmRSS": &m.resident, "RssAnon": &m.anonymous, "VmHWM": &m.peakResident}
	for name, megabytes := range fields {
		_, rest, _ := strings.Cut(status, name+":")
		var kibibytes float64
		if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
			return memory{}, fmt.Errorf("reading %s of the hub: %w", name, err)
		}
		*megabytes = kibibytes * 1024 / 1e6
	}
	return m, nil
}

// reportMemory prints both figures, and judges the resident one, which is never the smaller.
func (b *bench) reportMemory(h *fixture, sessions string, limit float64) error {
	used, err := h.memory()
	if err != nil {
		return err
	}
	b.report(row{
		measure: "Memory after polling, " + sessions + " sessions",
		result:  used.String(),
		target:  fmt.Sprintf("%.0f MB resident", limit),
		met:     used.resident <= limit,
	})
	return nil
}
