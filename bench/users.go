package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/signhub/signhub/generated/admin"
	"github.com/signhub/signhub/internal/sys/datadir"
)

// users imports into a hub of its own, and then searches it.
func (b *bench) users() error {
	dir := filepath.Join(b.dir, "users")
	file := dir + ".csv"
	if err := writeUsers(file, 100_000); err != nil {
		return err
	}
	h, err := b.serve(dir)
	if err != nil {
		return err
	}
	defer h.stop()

	began := time.Now()
	if _, err := b.signhub(dir, "user", "import", file); err != nil {
		return err
	}
	took := time.Since(began)
	b.report(row{
		measure: "Import of 100,000 users",
		result:  fmt.Sprintf("%.1f s", took.Seconds()),
		target:  "30 s",
		met:     took < 30*time.Second,
	})

	slowest, err := slowestSearchPage(dir)
	if err != nil {
		return err
	}
	b.report(row{
		measure: "The slowest of 12 pages of search among them",
		result:  fmt.Sprintf("%.1f ms", milliseconds(slowest)),
		target:  "100 ms",
		met:     slowest < 100*time.Millisecond,
	})
	return nil
}

// slowestSearchPage times the first three pages of four searches.
func slowestSearchPage(dir string) (time.Duration, error) {
	access, err := datadir.Find(dir)
	if err != nil {
		return 0, err
	}
	service := &admin.Client{URL: access.URL + "/soap/admin", Username: datadir.LocalUser, Password: access.Token}
	var slowest time.Duration
	for _, search := range []string{"", "user", "family77", "group:staff"} {
		request := &admin.ListUsersRequest{Search: search}
		for range 3 {
			began := time.Now()
			reply, err := service.ListUsers(context.Background(), request)
			if err != nil {
				return 0, err
			}
			if len(reply.ListUsersResult.User) != 100 {
				return 0, fmt.Errorf("a page of the search %q is short", search)
			}
			slowest = max(slowest, time.Since(began))
			request.After = reply.ListUsersResult.Next
		}
	}
	return slowest, nil
}

func writeUsers(file string, count int) error {
	rows := []byte("login,name,email,groups\n")
	for i := range count {
		rows = fmt.Appendf(rows, "user%d,Given%[1]d Family%d,user%[1]d@example.org,staff;team%[2]d\n", i, i%1000)
	}
	return os.WriteFile(file, rows, 0o600)
}
