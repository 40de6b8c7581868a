// Package agents tests the ASP.NET module under Mono and the servlet filter in
// Jetty against the real hub, configured as docs/agents.md says.
package agents
