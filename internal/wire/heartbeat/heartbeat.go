// Package heartbeat holds the script by which a page keeps its session alive, for the Go middleware
// and the hub's own pages. docs/agent-design.md describes what it sends.
package heartbeat

// IdleClaim names the claim by which the hub warns an agent that a session will soon end for being idle.
// Its value is the seconds that are left.
const IdleClaim = "signhub:idle_seconds_left"
