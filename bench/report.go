package main

import (
	"fmt"
	"time"
)

// A row is one line of the table that the benchmark prints.
type row struct {
	measure string
	result  string
	// target is empty for a figure that is reported but not judged.
	target string
	met    bool
}

func (b *bench) report(r row) {
	var verdict string
	switch {
	case r.target == "":
		r.target = "none"
	case r.met:
		verdict = "met"
	default:
		verdict = "**missed**"
		b.missed++
	}
	fmt.Printf("| %s | %s | %s | %s |\n", r.measure, r.result, r.target, verdict)
}

// reportRatio judges a rate by whether it reaches a share of another, which baseName describes.
func (b *bench) reportRatio(measure string, rate, base, share float64, baseName string) {
	b.report(row{
		measure: measure,
		result:  showRatio(rate, base),
		target:  fmt.Sprintf("%g of %s", share, baseName),
		met:     rate >= share*base,
	})
}

func showRatio(rate, base float64) string {
	return fmt.Sprintf("%.2f (%.0f/s against %.0f/s)", rate/base, rate, base)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
