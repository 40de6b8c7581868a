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

const allParts = "polls,jaxws,forward,batch,login,tickets,scale,soak,users,sync,postgres"

// A bench is one run of the benchmark.
type bench struct {
	binary string
	round  time.Duration
	soak   time.Duration
	warmUp time.Duration
	parts  []string

	dir    string
	shared *fixture // It is nil until a part needs it.
	missed int
}

func main() {
	b := &bench{}
	flag.StringVar(&b.binary, "binary", "", "measure this signhub binary, rather than build one")
	flag.DurationVar(&b.round, "round", 2*time.Second, "the length of each of the five rounds of a comparison")
	flag.DurationVar(&b.soak, "soak", 2*time.Minute, "how long 100,000 sessions are polled every 10 seconds")
	flag.DurationVar(&b.warmUp, "warm-up", time.Minute, "how long JAX-WS is warmed up")
	parts := flag.String("parts", allParts, "what to measure")
	floor := flag.String("serve-floor", "", "be the floor, answering with the reply in this file")
	flag.Parse()
	b.parts = strings.Split(*parts, ",")
	for _, part := range b.parts {
		if !slices.Contains(strings.Split(allParts, ","), part) {
			log.Fatalf("there is no part %q; the parts are %s", part, allParts)
		}
	}

	if *floor != "" {
		log.Fatal(serveFloor(*floor))
	}
	if err := b.run(); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run() error {
	dir, err := os.MkdirTemp("", "signhub-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b.dir = dir
	if b.binary == "" {
		if err := b.build(); err != nil {
			return err
		}
	}
	defer b.stopSharedHub()

	fmt.Printf("%s, %d processors, %d connections\n\n", runtime.Version(), runtime.NumCPU(), connections)
	fmt.Println("| Measure | Result | Target | |")
	fmt.Println("|---|---|---|---|")
	parts := []struct {
		name    string
		measure func() error
	}{
		{"polls", b.withSharedHub(b.polls)},
		{"forward", b.withSharedHub(b.forward)},
		{"batch", b.withSharedHub(b.batch)},
		{"scale", b.withSharedHub(b.scale)},
		{"login", b.withSharedHub(b.logins)},
		{"tickets", b.tickets},
		{"users", b.users},
		{"sync", b.sync},
		{"postgres", b.postgres},
	}
	for _, part := range parts {
		if !b.wants(part.name) {
			continue
		}
		if err := part.measure(); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	if b.missed > 0 {
		return fmt.Errorf("%d targets were missed", b.missed)
	}
	return nil
}

func (b *bench) wants(part string) bool { return slices.Contains(b.parts, part) }

func (b *bench) build() error {
	b.binary = filepath.Join(b.dir, "signhub")
	return runTool("env", "CGO_ENABLED=0", "go", "build", "-trimpath", "-o", b.binary, "./cmd/signhub")
}

// withSharedHub gives a part the hub of 10,000 sessions, which the first such part starts.
func (b *bench) withSharedHub(measure func(*fixture) error) func() error {
	return func() error {
		if b.shared == nil {
			h, err := b.startHub(10_000, "")
			if err != nil {
				return err
			}
			b.shared = h
		}
		return measure(b.shared)
	}
}

func (b *bench) stopSharedHub() {
	if b.shared != nil {
		b.shared.stop()
	}
}
