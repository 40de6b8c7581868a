package main

import (
	"fmt"
	"time"

	"github.com/signhub/signhub/generated/admin"
)

type keyCommands struct {
	List   keyList   `cmd:"" help:"List the certificates that the hub depends on, and when they run out."`
	Rotate keyRotate `cmd:"" help:"Make new signing and cookie keys. Earlier Signs and cookies stay good."`

	RotateMaster  keyRotateMaster  `cmd:"" help:"Replace the master key, and reseal the store under the new one."`
	RotateCA      keyRotateCA      `cmd:"" help:"Give the built-in CA a new key. Earlier certificates stay good."`
	RotateDevice  keyRotateDevice  `cmd:"" help:"Make a new key towards devices. Enrolled devices go on working."`
	DiscardForged keyDiscardForged `cmd:"" help:"Delete the records that were changed outside the hub."`
}

type certificateView struct {
	Use         string    `json:"use"`
	Subject     string    `json:"subject"`
	Fingerprint string    `json:"fingerprint"`
	NotAfter    time.Time `json:"not_after"`
	Warning     string    `json:"warning"`
}

func newCertificateView(cert admin.Certificate) certificateView { return certificateView(cert) }

func (certificateView) header() []string { return []string{"USE", "SHA-256", "EXPIRES", "WARNING"} }

func (v certificateView) row() []string {
	return []string{v.Use, fmt.Sprintf("%.16s", v.Fingerprint), showTime(v.NotAfter), v.Warning}
}

func printCertificates(out *printer, list admin.CertificateList) {
	printList(out, list.Certificate, newCertificateView, "")
}

type keyList struct{}

func (*keyList) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).ListCertificates, nil)
	if err != nil {
		return err
	}
	printCertificates(in.out, reply.ListCertificatesResult)
	return nil
}

type keyRotate struct {
	DropOld bool `help:"The old keys have leaked: stop publishing them now, and end every session."`
}

func (c *keyRotate) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).RotateKeys, &admin.RotateKeysRequest{DropOld: c.DropOld})
	if err != nil {
		return err
	}
	printCertificates(in.out, reply.RotateKeysResult)
	in.out.line("Programs that hold a copy of the certificate need %s/keys/signing.pem again.", in.hub.baseURL)
	return nil
}

type keyRotateMaster struct{}

func (*keyRotateMaster) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).RotateMasterKey, nil); err != nil {
		return err
	}
	in.out.result(map[string]bool{"rotated": true})
	in.out.line("The master key is replaced. Take a backup now, and renew any copy that you keep of the key file.")
	in.suggest("if the old key leaked, replace the keys that it protected too", "key", "rotate", "--drop-old")
	return nil
}

type keyRotateCA struct {
	DropOld bool `help:"The old keys have leaked: revoke every certificate that they issued, and end its sessions."`
}

func (c *keyRotateCA) Run(in *invocation) error {
	if _, err := call(in, (*admin.Client).RotateCAKey, &admin.RotateCAKeyRequest{DropOld: c.DropOld}); err != nil {
		return err
	}
	in.out.result(map[string]bool{"rotated": true})
	in.out.line("The CA has a new key. Other systems that trust it need %s/keys/ca.pem again.", in.hub.baseURL)
	if c.DropOld {
		in.out.line("Its earlier certificates are revoked, so each of their users needs an invitation to get a new one.")
	}
	return nil
}

type keyRotateDevice struct {
	DropOld bool `help:"The old keys have leaked: block every device and unused activation key that names them."`
}

func (c *keyRotateDevice) Run(in *invocation) error {
	request := &admin.RotateDeviceHubKeyRequest{DropOld: c.DropOld}
	if _, err := call(in, (*admin.Client).RotateDeviceHubKey, request); err != nil {
		return err
	}
	in.out.result(map[string]bool{"rotated": true})
	in.out.line("The hub has a new key towards devices, which key files name from now on.")
	if c.DropOld {
		in.out.line("The devices that pinned an earlier key are blocked, and must enrol again.")
	}
	return nil
}

type keyDiscardForged struct{}

func (*keyDiscardForged) Run(in *invocation) error {
	reply, err := call(in, (*admin.Client).DiscardForgedRecords, nil)
	if err != nil {
		return err
	}
	in.out.result(map[string]any{"discarded": reply.DiscardForgedRecordsResult})
	in.out.line("Forged records discarded: %d. The audit log names each.", reply.DiscardForgedRecordsResult)
	return nil
}
