package main

import (
	"slices"

	"github.com/signhub/signhub/generated/admin"
)

type policyCommands struct {
	List policyList `cmd:"" help:"List every key with its value and default."`
	Set  policySet  `cmd:"" help:"Change keys, all or none. The change applies at once."`
}

type policyView struct {
	Key         string `json:"key"`
	Value       string `json:"value"`
	Default     string `json:"default"`
	Description string `json:"description"`
}

func newPolicyView(entry admin.PolicyEntry) policyView { return policyView(entry) }

func (policyView) header() []string { return []string{"KEY", "VALUE", "DEFAULT", "DESCRIPTION"} }

func (v policyView) row() []string { return []string{v.Key, v.Value, v.Default, v.Description} }

func printPolicy(out *printer, entries []admin.PolicyEntry) {
	printList(out, entries, newPolicyView, "No policy keys.")
}

type policyList struct{}

func (*policyList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).GetPolicy, nil)
	if err != nil {
		return err
	}
	printPolicy(in.out, reply.GetPolicyResult.Entry)
	return nil
}

type policySet struct {
	Settings assignments `arg:"" name:"key=value" help:"${policy_settings}"`
}

func (c *policySet) Run(in *invocation) error {
	settings := c.Settings.settings()
	reply, err := call(in, (*admin.Client).SetPolicy, &admin.SetPolicyRequest{Setting: settings})
	if err != nil {
		return err
	}
	changed := settingsByName(settings)
	unchanged := func(entry admin.PolicyEntry) bool { return changed[entry.Key] == nil }
	printPolicy(in.out, slices.DeleteFunc(reply.SetPolicyResult.Entry, unchanged))
	return nil
}
