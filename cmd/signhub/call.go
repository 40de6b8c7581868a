package main

import (
	"context"
	"errors"

	"github.com/signhub/signhub/generated/admin"
)

// pageSize is the most that the hub puts in one page.
const pageSize = 1000

// call performs one operation of the Admin service, such as (*admin.Client).AddApp.
// Its errors name the cause and the next step.
func call[Request, Response any](
	in *invocation, operation func(*admin.Client, context.Context, *Request) (*Response, error), request *Request,
) (*Response, error) {
	if err := in.connect(); err != nil {
		return nil, err
	}
	response, err := operation(in.hub.client, in.ctx, request)
	if in.hub.signInWouldHelp(err) {
		// This also has the code sent to an administrator who gets theirs by text message.
		if err := in.signIn(); err != nil {
			return nil, err
		}
		response, err = operation(in.hub.client, in.ctx, request)
	}
	if err != nil {
		return nil, in.explain(err)
	}
	return response, nil
}

// allPages follows a list to its end.
func allPages[T any](page func(after string) (items []T, next string, err error)) ([]T, error) {
	var all []T
	var after string
	for {
		items, next, err := page(after)
		if err != nil {
			return nil, err
		}
		all = append(all, items...)
		if next == "" {
			return all, nil
		}
		if next == after {
			return nil, errors.New("the hub answered with the same page twice")
		}
		after = next
	}
}
