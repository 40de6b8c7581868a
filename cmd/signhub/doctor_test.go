package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAHubWithNoFindingsPrintsAnEmptyListAndPasses(t *testing.T) {
	var printed strings.Builder
	command := doctorCommand{FailOn: "warning"}
	assert.NoError(t, command.report(&printer{to: &printed, json: true}, nil))
	assert.Equal(t, "[]\n", printed.String())
}
