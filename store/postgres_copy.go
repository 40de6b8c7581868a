package store

import (
	"context"
	"crypto/rand"
	"errors"
	"iter"

	"github.com/jackc/pgx/v5"
)

// CopyToPostgres writes all of this store into an empty database, in one transaction.
func (s *Store) CopyToPostgres(ctx context.Context, address string) error {
	pool, err := connect(ctx, address)
	if err != nil {
		return err
	}
	defer pool.Close()
	return pgx.BeginFunc(ctx, pool, func(to pgx.Tx) error {
		// This leaves a gap in the commits, so a node that has just started on the empty database stops.
		tag, err := to.Exec(ctx, "UPDATE signhub_head SET number = 1, token = $1 WHERE number = 0", rand.Text())
		if err != nil {
			return err
		}
		if tag.RowsAffected() != 1 {
			return errors.New("that database already holds a hub")
		}
		return s.View(func(from *Tx) error {
			buckets, err := from.raw.buckets()
			if err != nil {
				return err
			}
			for _, bucket := range buckets {
				if err := copyBucket(ctx, to, from, bucket); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func copyBucket(ctx context.Context, to pgx.Tx, from *Tx, bucket string) error {
	next, stop := iter.Pull(from.scan(bucket, "", ""))
	defer stop()
	rows := pgx.CopyFromFunc(func() ([]any, error) {
		e, more := next()
		if !more {
			return nil, nil
		}
		return []any{bucket, []byte(e.key), e.value}, nil
	})
	_, err := to.CopyFrom(ctx, pgx.Identifier{"signhub_entries"}, []string{"bucket", "key", "value"}, rows)
	return err
}
