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
	printList(in.out, reply.ListDirectoriesResult.Directory, func(d admin.Directory) directoryView { return directoryView{d.Name, d.CheckedAt, d.Problem} },
		"No directories. Add a [[directory]] block to the hub's configuration.", "NAME", "LAST ASKED", "STATE")
	return nil
}

type stepView struct {
	Step   string `json:"step"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
}

func (v stepView) row() []string {
	return []string{v.Step, map[bool]string{true: "ok", false: "FAILED"}[v.OK], v.Detail}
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
	printList(in.out, reply.TestDirectoryResult.Step, func(s admin.Step) stepView {
		if s.Advice != "" {
			err = errors.Join(err, fmt.Errorf("the step %s failed: %s\n%s", s.Name, s.Detail, s.Advice))
		}
		return stepView{s.Name, s.Advice == "", s.Detail, s.Advice}
	}, "", "STEP", "RESULT", "DETAIL")
	return err
}
