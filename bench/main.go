// Command bench measures the hub against a bare net/http handler and JAX-WS, side by side on loopback.
// It runs on Linux, from the module's root. docs/performance.md has the method.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
)

type bench struct {
	dir, binary string
	round       time.Duration
	soak        time.Duration
	warmUp      time.Duration
	parts       []string
	missed      int
}

func main() {
	b := &bench{}
	flag.DurationVar(&b.round, "round", 2*time.Second, "the length of each of the five rounds of a comparison")
	flag.DurationVar(&b.soak, "soak", 2*time.Minute, "how long 100,000 sessions are polled every 10 seconds")
	flag.DurationVar(&b.warmUp, "warm-up", time.Minute, "how long JAX-WS is warmed up")
	parts := flag.String("parts", "polls,jaxws,forward,batch,login,scale,soak,users,sync,postgres", "what to measure")
	floor := flag.String("serve-floor", "", "be the floor, answering with the reply in this file")
	flag.Parse()
	b.parts = strings.Split(*parts, ",")
	var err error
	if *floor != "" {
		err = serveFloor(*floor)
	} else {
		err = b.run()
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run() (err error) {
	if b.dir, err = os.MkdirTemp("", "signhub-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	b.binary = filepath.Join(b.dir, "signhub")
	if err := runTool("env", "CGO_ENABLED=0", "go", "build", "-trimpath", "-o", b.binary, "./cmd/signhub"); err != nil {
		return err
	}
	fmt.Printf("%s, %d processors, %d connections\n\n| Measure | Result | Target | |\n|---|---|---|---|\n", runtime.Version(), runtime.NumCPU(), connections)
	small, err := b.startHub(10_000, "")
	if err != nil {
		return err
	}
	defer small.stop()
	for _, part := range []struct {
		name    string
		measure func(*fixture) error
	}{{"polls", b.polls}, {"forward", b.forward}, {"batch", b.batch}, {"scale", b.scale}, {"login", b.logins}, {"users", b.users}, {"sync", b.sync}, {"postgres", b.postgres}} {
		if b.wants(part.name) {
			if err := part.measure(small); err != nil {
				return fmt.Errorf("%s: %w", part.name, err)
			}
		}
	}
	if b.missed > 0 {
		return fmt.Errorf("%d targets were missed", b.missed)
	}
	return nil
}

func (b *bench) wants(part string) bool { return slices.Contains(b.parts, part) }

func (b *bench) report(measure, target string, met bool, result string, args ...any) {
	verdict := "met"
	if !met {
		verdict = "**missed**"
		b.missed++
	}
	fmt.Printf("| %s | %s | %s | %s |\n", measure, fmt.Sprintf(result, args...), target, verdict)
}
