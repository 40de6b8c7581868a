package console

import (
	"fmt"

	"github.com/signhub/signhub/generated/admin"
)

// A chart shows the sign-ins and failures of each hour.
type chart struct {
	Peak int32
	Bars []bar
}

// A bar is in hundredths of the chart's height, with the failures on top.
type bar struct {
	Label                      string
	X                          int
	Good, GoodTop, Bad, BadTop float32
}

func newChart(hours []admin.Hour) *chart {
	c := &chart{}
	for _, h := range hours {
		c.Peak = max(c.Peak, h.SignIns+h.Failures)
	}
	scale := 100 / float32(max(c.Peak, 1))
	for i, h := range hours {
		good := scale * float32(h.SignIns)
		bad := scale * float32(h.Failures)
		label := fmt.Sprintf("%s UTC: %d sign-ins, %d failures", h.Start.Format("2 Jan 15:04"), h.SignIns, h.Failures)
		c.Bars = append(c.Bars, bar{
			Label:   label,
			X:       10*i + 1,
			Good:    good,
			GoodTop: 100 - good,
			Bad:     bad,
			BadTop:  100 - good - bad,
		})
	}
	return c
}
