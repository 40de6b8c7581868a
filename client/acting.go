package client

import (
	"cmp"
	"context"

	"github.com/signhub/signhub/generated/sso"
)

// Exchange trades a user's Sign for one to send to another application, which must list this one in exchange_from.
func (c *Client) Exchange(ctx context.Context, sign, appID string) (string, error) {
	if err := checkSign(sign); err != nil {
		return "", err
	}
	if err := checkText("appID", appID); err != nil {
		return "", err
	}
	reply, err := call(ctx, c, 0, (*sso.Client).ExchangeSign, &sso.ExchangeSignRequest{Sign: sign, SystemID: appID})
	if err != nil {
		return "", err
	}
	return reply.ExchangeSignResult, nil
}

// ActingApp returns the application that got this user's Sign by [Client.Exchange], or "" if the user came themselves.
func (u User) ActingApp() string { return cmp.Or(u.Claims["signhub:acting_system"]...) }

// BrowserURL returns an address that opens a web application's page as the Sign's user, once,
// within a minute. That application must list this one in ticket_from.
func (c *Client) BrowserURL(ctx context.Context, sign, appID, page string) (string, error) {
	if err := checkSign(sign); err != nil {
		return "", err
	}
	if err := checkFields(field{"appID", appID}, field{"page", page}); err != nil {
		return "", err
	}
	request := &sso.CreateTicketRequest{Sign: sign, SystemID: appID, ReturnURL: page}
	reply, err := call(ctx, c, 0, (*sso.Client).CreateTicket, request)
	if err != nil {
		return "", err
	}
	return reply.CreateTicketResult.URL, nil
}

// StorageURL returns a presigned URL for one HTTP method on one of the user's objects. Bucket may be
// empty if the application has only one. The URL outlives a logout until it expires.
func (c *Client) StorageURL(ctx context.Context, sign, method, bucket, object string) (string, error) {
	if err := checkSign(sign); err != nil {
		return "", err
	}
	if err := checkFields(field{"method", method}, field{"bucket", bucket}, field{"object", object}); err != nil {
		return "", err
	}
	request := &sso.GetStorageURLRequest{Sign: sign, Verb: method, Bucket: bucket, ObjectName: object}
	reply, err := call(ctx, c, 0, (*sso.Client).GetStorageURL, request)
	if err != nil {
		return "", err
	}
	return reply.GetStorageURLResult.URL, nil
}
