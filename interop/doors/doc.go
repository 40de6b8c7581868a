// Package doors signs in through the standard protocols, with clients that share no code with the hub.
package doors
