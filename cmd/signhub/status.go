package main

import "github.com/signhub/signhub/generated/admin"

type statusCommand struct{}

func (*statusCommand) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).GetOverview, nil)
	if err != nil {
		return err
	}
	overview := reply.GetOverviewResult
	lastDay := overview.Hour[max(0, len(overview.Hour)-24):]
	var signIns, failures int32
	for _, hour := range lastDay {
		signIns += hour.SignIns
		failures += hour.Failures
	}
	in.out.result(map[string]int32{
		"sessions": overview.Sessions,
		"signs":    overview.Signs,
		"sign_ins": signIns,
		"failures": failures,
	})
	in.out.line("%d sessions with %d Signs. In the last 24 hours, %d sign-ins and %d failures.",
		overview.Sessions, overview.Signs, signIns, failures)
	return nil
}
