package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type directoryCommands struct {
	List directoryList `cmd:"" help:"List the configured directories, with their health."`
	Test directoryTest `cmd:"" help:"Show each step of finding a user in a directory, and what to change if one fails."`
}

type directoryView struct {
	Name      string    `json:"name"`
	CheckedAt time.Time `json:"checked_at,omitzero"`
	Problem   string    `json:"problem"`
}

func newDirectoryView(d admin.Directory) directoryView {
	return directoryView{Name: d.Name, CheckedAt: d.CheckedAt, Problem: d.Problem}
}

func (directoryView) header() []string { return []string{"NAME", "LAST ASKED", "STATE"} }

func (v directoryView) row() []string {
	if v.CheckedAt.IsZero() {
		return []string{v.Name, "", "not yet asked"}
	}
	return []string{v.Name, showTime(v.CheckedAt), cmp.Or(v.Problem, "working")}
}

type directoryList struct{}

func (*directoryList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListDirectories, nil)
	if err != nil {
		return err
	}
	const whenEmpty = "No directories. Add a [[directory]] block to the hub's configuration."
	printList(in.out, reply.ListDirectoriesResult.Directory, newDirectoryView, whenEmpty)
	return nil
}

type stepView struct {
	Step   string `json:"step"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
}

// newStepView relies on the hub giving advice only for a step that failed.
func newStepView(step admin.Step) stepView {
	return stepView{Step: step.Name, OK: step.Advice == "", Detail: step.Detail, Advice: step.Advice}
}

func (stepView) header() []string { return []string{"STEP", "RESULT", "DETAIL"} }

func (v stepView) row() []string {
	result := "FAILED"
	if v.OK {
		result = "ok"
	}
	return []string{v.Step, result, v.Detail}
}

type directoryTest struct {
	Name string `arg:"" help:"The name in the [[directory]] block."`
	userArgument
}

func (c *directoryTest) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).TestDirectory, &admin.TestDirectoryRequest{Name: c.Name, Login: c.Login})
	if err != nil {
		return err
	}
	steps := reply.TestDirectoryResult.Step
	printList(in.out, steps, newStepView, "")
	var failures []error
	for _, step := range steps {
		if step.Advice != "" {
			failures = append(failures, fmt.Errorf("the step %s failed: %s\n%s", step.Name, step.Detail, step.Advice))
		}
	}
	return errors.Join(failures...)
}
