package provision

import (
	"context"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/signhub/signhub/internal/domain/directory"
	"github.com/signhub/signhub/internal/domain/fault"
	"github.com/signhub/signhub/internal/domain/identity"
	"github.com/signhub/signhub/store"
)

var errDryRun = errors.New("a dry run keeps nothing")

const maxRecordIDBytes = 256

// An incoming is one Record on its way in.
type incoming struct {
	Record
	// gone means that the source no longer has the record, so only its ID is known.
	gone bool
	// person is the directory's entry, if the job has a Directory.
	person *directory.Person
	// problem is why the record cannot be trusted.
	problem string
}

// pull brings the hub's users into line with the source.
func (j *job) pull(ctx context.Context, run *Run) error {
	records, err := j.Source.Records(ctx)
	if err != nil {
		return j.outage(err)
	}
	if len(records) == 0 {
		return fault.New(fault.InvalidRequest, "the run stopped: the source came back empty")
	}
	all, err := j.withLeavers(run, checkRecords(records))
	if err != nil {
		return err
	}
	run.total.Store(int64(len(all)))
	for batch := range slices.Chunk(all, batchSize) {
		if err := j.lookUpInDirectory(ctx, batch); err != nil {
			return err
		}
		err := j.pullBatch(ctx, run, batch)
		run.done.Add(int64(len(batch)))
		if err != nil {
			return err
		}
	}
	return nil
}

// checkRecords marks the records that cannot be told apart.
func checkRecords(records []Record) []*incoming {
	ids := map[string]int{}
	logins := map[string]int{}
	for _, r := range records {
		ids[r.ID]++
		if !r.Disabled {
			logins[identity.Fold(r.Login)]++
		}
	}
	var all []*incoming
	for _, r := range records {
		in := &incoming{Record: r}
		usableID := r.ID != "" && len(r.ID) <= maxRecordIDBytes && utf8.ValidString(r.ID)
		sharedLogin := !r.Disabled && logins[identity.Fold(r.Login)] > 1
		switch {
		case !usableID || r.Login == "":
			in.problem = "the record lacks a usable id or login"
		case ids[r.ID] > 1 || sharedLogin:
			in.problem = "the source has that id or login more than once"
		}
		all = append(all, in)
	}
	return all
}

// withLeavers puts those whom the source no longer has in front of the rest. It refuses if too many would leave.
func (j *job) withLeavers(run *Run, fromSource []*incoming) ([]*incoming, error) {
	byID := map[string]*incoming{}
	for _, in := range fromSource {
		byID[in.ID] = in
	}
	var gone []*incoming
	var leavers, present int
	err := j.DB.View(func(tx *store.Tx) error {
		for l := range j.links.Scan(tx, "", "") {
			in := byID[l.Key]
			if in == nil {
				in = &incoming{Record: Record{ID: l.Key, Disabled: true}, gone: true}
				gone = append(gone, in)
			}
			if l.Left {
				continue
			}
			present++
			if in.Disabled {
				leavers++
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := j.checkLeavers(run, leavers, present); err != nil {
		return nil, err
	}
	return append(gone, fromSource...), nil
}

// lookUpInDirectory calls another system, so it must run before the batch's transaction.
func (j *job) lookUpInDirectory(ctx context.Context, batch []*incoming) error {
	if j.Directory == "" {
		return nil
	}
	for _, in := range batch {
		if in.gone || in.problem != "" {
			continue
		}
		person, err := j.Sources.Describe(ctx, j.Directory, in.ID)
		if err != nil {
			return err
		}
		in.person = person
	}
	return nil
}

// pullBatch applies a batch in one transaction. A dry run is a real one that is rolled back, so its plan cannot differ.
func (j *job) pullBatch(ctx context.Context, run *Run, batch []*incoming) error {
	err := j.DB.Update(func(tx *store.Tx) error {
		for _, in := range batch {
			run.note(j.applyRecord(tx, in, run.Adopt))
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if run.DryRun {
			return errDryRun
		}
		return nil
	})
	if errors.Is(err, errDryRun) {
		return nil
	}
	return err
}
