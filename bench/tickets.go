package main

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const (
	returnURL = "https://hr.example.org/"
	// A round redeems one ticket for each millisecond of -round, and two for each session. A session
	// thus ends the five rounds with ten Signs for hr, well short of where the hub ends the oldest.
	roundTimePerTicket = time.Millisecond
	ticketsPerSession  = 2
)

// A ticketHub is a hub that is set up and driven only through its commands and SOAP, so any build will do.
// Users log in at the application desktop, which asks for the tickets that hr redeems.
type ticketHub struct {
	*process
	desktop, hr application
	sessions    []desktopSession
}

type desktopSession struct{ login, sign string }

// tickets compares RedeemTicket, which issues a Sign and hashes no password, with its RSA signature alone.
func (b *bench) tickets() error {
	dir := filepath.Join(b.dir, "tickets")
	served, err := b.serve(dir)
	if err != nil {
		return err
	}
	defer served.stop()
	h := &ticketHub{process: served}
	if err := b.setUpTickets(h, dir); err != nil {
		return err
	}
	perRound := max(int(b.round/roundTimePerTicket), connections)
	if err := h.logIn(perRound / ticketsPerSession); err != nil {
		return err
	}

	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return err
	}
	digest := sha256.Sum256([]byte("a Sign"))
	signOnce := func() error {
		_, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, digest[:])
		return err
	}
	rates, err := medianRates(h.redeemRound, b.onAllCores(signOnce))
	if err != nil {
		return err
	}
	b.report(row{measure: "RedeemTicket against RSA-2048 alone", result: showRatio(rates[0], rates[1])})
	return nil
}

// setUpTickets adds the two applications, and a user for each connection that logs in.
func (b *bench) setUpTickets(h *ticketHub, dir string) error {
	var err error
	h.desktop, err = b.addApp(dir, "desktop")
	if err != nil {
		return err
	}
	h.hr, err = b.addApp(dir, "hr")
	if err != nil {
		return err
	}
	rows := []byte("login,name,password\n")
	for user := range loginConnections {
		rows = fmt.Appendf(rows, "%s,User %d,%s\n", loginName(user), user, userPassword)
	}
	if err := os.WriteFile(dir+".csv", rows, 0o600); err != nil {
		return err
	}
	return b.signhubAll(dir,
		// Nothing polls these Signs, and none may lapse during the run.
		[]string{"policy", "set", "session.cache_timeout=30m"},
		[]string{"app", "set", "hr", "return_url=" + returnURL, "ticket_from=desktop"},
		[]string{"grant", "add", "everyone", "desktop"},
		[]string{"grant", "add", "everyone", "hr", "--role", "clerk"},
		[]string{"user", "import", dir + ".csv"},
	)
}

func (b *bench) addApp(dir, id string) (application, error) {
	output, err := b.signhub(dir, "app", "add", id, "--json")
	if err != nil {
		return application{}, err
	}
	var added struct{ Secret string }
	if err := json.Unmarshal(output, &added); err != nil {
		return application{}, err
	}
	return application{id: id, secret: added.Secret}, nil
}

// logIn starts the sessions. Each connection has its own user, so no two logins at once are for one account.
func (h *ticketHub) logIn(sessions int) error {
	h.sessions = make([]desktopSession, sessions)
	return inParallel(h.address, loginConnections, func(worker int, c *client) error {
		login := loginName(worker)
		for i := worker; i < sessions; i += loginConnections {
			sign, err := c.textOf("Sign", h.desktop.login(login))
			if err != nil {
				return err
			}
			h.sessions[i] = desktopSession{login: login, sign: sign}
		}
		return nil
	})
}

// redeemRound gets new tickets, and times only their redemption.
func (h *ticketHub) redeemRound() (float64, error) {
	redemptions, err := h.prepareRedemptions()
	if err != nil {
		return 0, err
	}
	began := time.Now()
	err = shareOut(h.address, connections, len(redemptions), func(i int, c *client) error {
		_, err := c.textOf("Sign", redemptions[i])
		return err
	})
	return float64(len(redemptions)) / time.Since(began).Seconds(), err
}

// prepareRedemptions returns a RedeemTicket call for each new ticket, whose reply must name the ticket's user.
func (h *ticketHub) prepareRedemptions() ([]call, error) {
	redemptions := make([]call, ticketsPerSession*len(h.sessions))
	destination := element("ReturnURL", returnURL)
	err := shareOut(h.address, connections, len(redemptions), func(i int, c *client) error {
		session := h.sessions[i%len(h.sessions)]
		content := element("Sign", session.sign) + element("System_ID", h.hr.id) + destination + clientInfo
		ticket, err := c.textOf("Ticket", call{request: h.desktop.soap("CreateTicket", content)})
		if err != nil {
			return err
		}
		redemptions[i] = call{
			request: h.hr.soap("RedeemTicket", element("Ticket", ticket)+destination+clientInfo),
			want:    []byte(element("User_LoginName", session.login)),
		}
		return nil
	})
	return redemptions, err
}
