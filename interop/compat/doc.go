// Package compat holds the tests of the two promises: a program that works with the release still works, and
// data that the release wrote still opens. They know the hub only from outside, so no change to its inner
// packages needs a change here. docs/compatibility.md says how the files under testdata are made.
package compat
