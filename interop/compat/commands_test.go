package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

const commandsFile = "commands.txt"

func TestTheCommandsKeepTheirArgumentsAndFlags(t *testing.T) {
	t.Parallel()
	assertKept(t, commandsFile, listCommands(currentProgram(t)))
}

var (
	commandLine  = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*(?: [a-z-]+)*)  `)
	argumentWord = regexp.MustCompile(`(\[)?<[^>]+>( \.\.\.)?`)
	flagName     = regexp.MustCompile(`--[a-z0-9-]+`)
	flagLine     = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[a-z0-9-]+)(?:=(\S+))?(.*)$`)
	placeholder  = regexp.MustCompile(`^[A-Z][A-Z:,.]*$`)
	// statedDefault finds a default or a variable that only the help's sentence gives.
	statedDefault = regexp.MustCompile(`default:? [^ ,)]+|\$[A-Z_]+`)
	choice        = regexp.MustCompile(`"(\w+)"`)
)

// listCommands reads each command's help, and learns each value's type from how the parser refuses a bad one.
func listCommands(p program) list {
	entries := list{}
	// Most flags are the same for every command, and are worth trying only once.
	refusals := map[string]string{}
	for _, match := range commandLine.FindAllStringSubmatch(p.run("--help"), -1) {
		command := match[1]
		help := p.run(command, "--help")
		usage, _, _ := strings.Cut(help, "\n")
		words := entries.addArguments(p, command, usage)

		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			short, name, value, sentence := flag[1], flag[2], flag[3], flag[4]
			if short != "" {
				entries[command+" "+short] = name
			}
			if value == "" {
				entries[command+" "+name] = "switch"
				continue
			}
			identity := name + strings.TrimSpace(sentence)
			if refusals[identity] == "" {
				refusals[identity] = parseOnly(p, append(slices.Clone(words), name+"=?"))
			}
			meaning := []string{entries.addType(command+" "+name, name, refusals[identity])}
			if !placeholder.MatchString(value) {
				meaning = append(meaning, "default "+value)
			}
			meaning = append(meaning, statedDefault.FindAllString(sentence, -1)...)
			entries[command+" "+name] = strings.Join(meaning, ", ")
		}
	}
	return entries
}

// addArguments returns the command's words, with a question mark for each argument that it needs.
func (l list) addArguments(p program, command, usage string) []string {
	words := strings.Fields(command)
	required := 0
	for i, argument := range argumentWord.FindAllStringSubmatch(usage, -1) {
		meaning := "positional"
		if argument[2] != "" {
			meaning = "positional, repeated"
		}
		l[fmt.Sprint(command, " argument ", i+1)] = meaning
		if argument[1] == "" {
			required++
			words = append(words, "?")
		}
	}
	l[command] = fmt.Sprintf("needs %d arguments and the flags %v", required, flagName.FindAllString(usage, -1))
	if required > 0 {
		l.addType(command+" argument", ">", parseOnly(p, words))
	}
	return words
}

// parseOnly returns the parser's complaint. An empty --data is refused after parsing, so no command ever runs.
func parseOnly(p program, words []string) string { return p.refusal(append(words, "--data=")...) }

// addType returns the type that a refusal shows. Each choice gets an entry, so that more may be added.
func (l list) addType(entry, subject, refusal string) string {
	if strings.Contains(refusal, subject+": expected a valid") {
		return "number"
	}
	_, choices, ok := strings.Cut(refusal, subject+" must be one of")
	if !ok {
		return "text"
	}
	for _, match := range choice.FindAllStringSubmatch(choices, -1) {
		l[entry+" "+match[1]] = "choice"
	}
	return "choice"
}

// The help does not show that a flag can be repeated, or that a comma does not split its value.
func TestTheListFlagsStillRepeatAndKeepTheirCommas(t *testing.T) {
	t.Parallel()
	p := currentProgram(t)
	p.serve("")

	var app struct{ Settings map[string][]string }
	p.run("app add hr --return-url https://hr.example.org/a,b/ --return-url https://hr.example.org/c/",
		"--radius-client", "10.0.0.0/8", "--radius-client", "192.0.2.0/24")
	p.runJSON(&app, "app show hr")
	assert.Equal(t, []string{"https://hr.example.org/a,b/", "https://hr.example.org/c/"}, app.Settings["return_url"])
	assert.Equal(t, []string{"10.0.0.0/8", "192.0.2.0/24"}, app.Settings["radius_client"])

	var user struct{ Groups []string }
	p.runJSON(&user, "user add ann --name Ann --group a,b --group c")
	assert.Equal(t, []string{"a,b", "c"}, user.Groups)

	var grant struct{ Roles []string }
	p.runJSON(&grant, "grant add ann hr --role a --role b")
	assert.Equal(t, []string{"a", "b"}, grant.Roles)

	var keys []struct{ Apps []string }
	p.run("app add pay")
	p.run("device-key create --app hr --app pay --out device.key")
	p.runJSON(&keys, "device-key list")
	assert.Equal(t, []struct{ Apps []string }{{Apps: []string{"hr", "pay"}}}, keys)
}
