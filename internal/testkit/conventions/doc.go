// Package conventions has only tests. They hold the whole module to its layout, and to those rules
// of plain code that no linter checks.
package conventions
