// Package cluster runs several hubs on a real PostgreSQL, and breaks them.
package cluster
