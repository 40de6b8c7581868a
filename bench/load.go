package main

import (
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	connections = 32
	rounds      = 5
)

// A load is a list of calls that is sent to one server again and again.
type load struct {
	address string
	calls   []call
	next    atomic.Int64
}

// rate sends as fast as the calls are answered.
func (l *load) rate(workers int, span time.Duration) (perSecond float64, err error) {
	began := time.Now()
	first := l.next.Load()
	err = inParallel(l.address, workers, func(_ int, c *client) error {
		for time.Since(began) < span {
			i := l.next.Add(1) % int64(len(l.calls))
			if err := c.check(l.calls[i]); err != nil {
				return err
			}
		}
		return nil
	})
	return float64(l.next.Load()-first) / time.Since(began).Seconds(), err
}

// paced sends at a fixed rate, and returns the 99th percentile of the latency. It counts from when each
// call was due, so that a stall shows in all the calls that it holds up.
func (l *load) paced(perSecond int, span time.Duration) (p99 time.Duration, err error) {
	waits := make([]time.Duration, perSecond*int(span/time.Second))
	began := time.Now().Add(100 * time.Millisecond)
	err = shareOut(l.address, 4*connections, len(waits), func(i int, c *client) error {
		due := began.Add(time.Duration(i) * time.Second / time.Duration(perSecond))
		time.Sleep(time.Until(due))
		if err := c.check(l.calls[i%len(l.calls)]); err != nil {
			return err
		}
		waits[i] = time.Since(due)
		return nil
	})
	if err != nil {
		return 0, err
	}
	slices.Sort(waits)
	return waits[len(waits)*99/100], nil
}

// A trial runs one round, and returns its rate for each second.
type trial func() (float64, error)

// medianRates takes turns between the trials, so that a noisy moment costs all alike, and returns
// each one's median.
func medianRates(trials ...trial) ([]float64, error) {
	rates := make([][]float64, len(trials))
	for range rounds {
		for i, run := range trials {
			rate, err := run()
			if err != nil {
				return nil, err
			}
			rates[i] = append(rates[i], rate)
		}
	}
	medians := make([]float64, len(trials))
	for i := range trials {
		slices.Sort(rates[i])
		medians[i] = rates[i][rounds/2]
	}
	return medians, nil
}

// compare returns the median rate of each load.
func (b *bench) compare(loads ...*load) ([]float64, error) {
	var trials []trial
	for _, l := range loads {
		trials = append(trials, func() (float64, error) { return l.rate(connections, b.round) })
	}
	return medianRates(trials...)
}

// onAllCores returns a trial that repeats an operation on every core of this process, with no hub involved.
func (b *bench) onAllCores(operation func() error) trial {
	return func() (float64, error) {
		began := time.Now()
		var count atomic.Int64
		var workers errgroup.Group
		for range runtime.NumCPU() {
			workers.Go(func() error {
				for time.Since(began) < b.round {
					if err := operation(); err != nil {
						return err
					}
					count.Add(1)
				}
				return nil
			})
		}
		err := workers.Wait()
		return float64(count.Load()) / time.Since(began).Seconds(), err
	}
}
