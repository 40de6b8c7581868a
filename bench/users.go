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
func (b *bench) users(*fixture) error {
	const count = 100_000
	dir, file := filepath.Join(b.dir, "users"), filepath.Join(b.dir, "users.csv")
	if err := writeUsers(file, count); err != nil {
		return err
	}
	h, err := b.serve(dir)
	if err != nil {
		return err
	}
	defer h.stop()
	began := time.Now()
	if err := runTool(b.binary, "user", "import", file, "--data", dir); err != nil {
		return err
	}
	b.report("Import of 100,000 users", "30 s", time.Since(began) < 30*time.Second, "%.1f s", time.Since(began).Seconds())

	access, err := datadir.Find(dir)
	client, slowest := &admin.Client{URL: access.URL + "/soap/admin", Username: datadir.LocalUser, Password: access.Token}, time.Duration(0)
	for _, search := range []string{"", "user", "family77", "group:staff"} {
		request := &admin.ListUsersRequest{Search: search}
		for page := 0; page < 3 && err == nil; page++ {
			var reply *admin.ListUsersResponse
			began = time.Now()
			if reply, err = client.ListUsers(context.Background(), request); err == nil && len(reply.ListUsersResult.User) != 100 {
				err = fmt.Errorf("a page of the search %q is short", search)
			} else if err == nil {
				request.After, slowest = reply.ListUsersResult.Next, max(slowest, time.Since(began))
			}
		}
	}
	if err == nil {
		b.report("The slowest of 12 pages of search among them", "100 ms", slowest < 100*time.Millisecond, "%.1f ms", slowest.Seconds()*1000)
	}
	return err
}

func writeUsers(file string, count int) error {
	rows := []byte("login,name,email,groups\n")
	for i := range count {
		rows = fmt.Appendf(rows, "user%d,Given%[1]d Family%d,user%[1]d@example.org,staff;team%[2]d\n", i, i%1000)
	}
	return os.WriteFile(file, rows, 0o600)
}
