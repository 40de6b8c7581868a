// Package interop holds the tests that call the real signhub binary from .NET,
// Java, Python and PHP. The programs in testdata only print what their stack
// read; every assertion is made here, in Go.
package interop
