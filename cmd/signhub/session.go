package main

import (
	"errors"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type sessionCommands struct {
	List sessionList `cmd:"" help:"List the live sessions."`
	End  sessionEnd  `cmd:"" help:"End one session, all of a user's, or everyone's, in every application."`
}

type sessionView struct {
	ID         string              `json:"id"`
	Login      string              `json:"login"`
	Apps       []string            `json:"apps"`
	AuthMethod string              `json:"auth_method"`
	AuthLevel  int32               `json:"auth_level"`
	IP         string              `json:"ip"`
	StartedAt  time.Time           `json:"started_at"`
	LastSeenAt time.Time           `json:"last_seen_at"`
	ExpiresAt  time.Time           `json:"expires_at"`
	Details    map[string][]string `json:"details"`
}

func newSessionView(s admin.Session) sessionView {
	return sessionView{
		ID:         s.ID,
		Login:      s.Login,
		Apps:       orEmpty(s.App),
		AuthMethod: s.AuthMethod,
		AuthLevel:  s.AuthLevel,
		IP:         s.IP,
		StartedAt:  s.StartedAt,
		LastSeenAt: s.LastSeenAt,
		ExpiresAt:  s.ExpiresAt,
		Details:    settingsByName(s.Detail),
	}
}

func (sessionView) header() []string {
	return []string{"ID", "LOGIN", "APPS", "IP", "STARTED", "LAST SEEN"}
}

func (v sessionView) row() []string {
	return []string{v.ID, v.Login, showList(v.Apps), v.IP, showTime(v.StartedAt), showTime(v.LastSeenAt)}
}

type sessionList struct {
	User string `placeholder:"LOGIN" help:"Only this user's sessions."`
}

func (c *sessionList) Run(in *invocation) error {
	sessions, err := allPages(func(after string) ([]admin.Session, string, error) {
		request := &admin.ListSessionsRequest{Login: c.User, After: after, Limit: pageSize}
		reply, err := call(in, (*admin.Client).ListSessions, request)
		if err != nil {
			return nil, "", err
		}
		return reply.ListSessionsResult.Session, reply.ListSessionsResult.Next, nil
	})
	if err != nil {
		return err
	}
	printList(in.out, sessions, newSessionView, "No live sessions. One starts when an application calls Login.")
	return nil
}

type sessionEnd struct {
	ID   string `arg:"" optional:"" help:"A session's ID, from session list."`
	User string `placeholder:"LOGIN" help:"End all of this user's sessions."`
	All  bool   `help:"End every session of every user, your own too."`
}

// Validate is called by kong, so that naming more than one choice, or none, is a usage error.
func (c *sessionEnd) Validate() error {
	if c.All && c.ID == "" && c.User == "" {
		return nil
	}
	if c.All || (c.ID == "") == (c.User == "") {
		return errors.New("give either a session's ID or --user LOGIN, or else --all by itself")
	}
	return nil
}

func (c *sessionEnd) Run(in *invocation) error {
	if c.All {
		reply, err := call(in, (*admin.Client).EndAllSessions, &admin.EndAllSessionsRequest{})
		if err != nil {
			return err
		}
		printEnded(in.out, reply.EndAllSessionsResult)
		return nil
	}
	reply, err := call(in, (*admin.Client).EndSessions, &admin.EndSessionsRequest{ID: c.ID, Login: c.User})
	if err != nil {
		return err
	}
	ended := reply.EndSessionsResult
	if ended == 0 && c.ID != "" {
		return in.explainFault(&admin.HubFault{ErrorCode: "NotFound", ErrorText: "there is no live session " + c.ID})
	}
	printEnded(in.out, ended)
	return nil
}

func printEnded(out *printer, ended int32) {
	out.result(map[string]int32{"ended": ended})
	out.line("Sessions ended: %d.", ended)
}
