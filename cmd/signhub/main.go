// Command signhub runs a single sign-on hub and manages a running one.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"unicode/utf8"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"

	"github.com/signhub/signhub/internal/sys/datadir"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// commandLine has one line for each noun. A command is a struct with a method Run(*invocation) error.
type commandLine struct {
	Target targetFlags `embed:""`
	JSON   bool        `help:"Print JSON: an array for a list, otherwise an object."`

	Serve      serveCommand       `cmd:"" help:"Run a hub."`
	Demo       demoCommand        `cmd:"" help:"Run a throwaway hub with sample data and two web applications."`
	App        appCommands        `cmd:"" help:"Manage the applications that may call the hub."`
	User       userCommands       `cmd:"" help:"Manage users."`
	Grant      grantCommands      `cmd:"" help:"Say who may enter which application."`
	Policy     policyCommands     `cmd:"" help:"Read and change timeouts, password rules and lock-out."`
	Session    sessionCommands    `cmd:"" help:"See and end live sign-ins."`
	Lock       lockCommands       `cmd:"" help:"See and lift the locks that wrong passwords and codes have caused."`
	Directory  directoryCommands  `cmd:"" help:"Check the LDAP and Active Directory sources of users."`
	Credential credentialCommands `cmd:"" help:"Manage users' certificates and authenticator apps."`
	AdminToken adminTokenCommands `cmd:"" help:"Manage the tokens with which scripts manage the hub."`
	SignIn     signInCommand      `cmd:"" help:"Sign in once, and print a short-lived value for SIGNHUB_ADMIN_TOKEN."`
	DeviceKey  deviceKeyCommands  `cmd:"" help:"Make, list and block activation keys."`
	Device     deviceCommands     `cmd:"" help:"On a device: enrol it, and sign in with it."`
	Sync       syncCommands       `cmd:"" help:"Keep other systems' user tables and the hub's in step."`
	Bucket     bucketCommands     `cmd:"" help:"Register cloud storage, and say which applications may use it."`
	Audit      auditCommands      `cmd:"" help:"Search, export and verify the audit log."`
	Status     statusCommand      `cmd:"" help:"Count live sessions, and the last day's sign-ins and failures."`
	Doctor     doctorCommand      `cmd:"" help:"Name each weak setting and failing part, with what mends it."`
	Key        keyCommands        `cmd:"" help:"See and rotate the hub's keys."`
	Backup     backupCommand      `cmd:"" help:"Write all that a running hub needs, keys included, to one file."`
	Restore    restoreCommand     `cmd:"" help:"Bring a backup back into an empty data folder."`
	Compact    compactCommand     `cmd:"" help:"Give a stopped hub's unused space back to the disk."`
	Store      storeCommands      `cmd:"" help:"Move a hub to PostgreSQL."`
	Config     configCommands     `cmd:"" help:"Check a configuration file."`
	Version    versionCommand     `cmd:"" help:"Print this program's version."`
	Completion completionCommand  `cmd:"" help:"Print the script that makes a shell complete these commands."`
}

// An invocation is what a running command may use.
type invocation struct {
	ctx    context.Context
	noun   string // This is the command's first word.
	target targetFlags
	out    *printer
	hub    *connection // It is nil until connect has succeeded.
}

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	var line commandLine
	parsed, err := parse(&line, args)
	if err != nil {
		return fail(exitUsage, err)
	}
	noun, _, _ := strings.Cut(parsed.Command(), " ")
	in := &invocation{
		ctx:    context.Background(),
		noun:   noun,
		target: line.Target,
		out:    &printer{to: os.Stdout, json: line.JSON},
	}
	runErr := parsed.Run(in)
	if err := errors.Join(runErr, in.out.err); err != nil {
		return fail(exitFailure, err)
	}
	return 0
}

func parse(line *commandLine, args []string) (*kong.Context, error) {
	for i, arg := range args {
		// kong would put U+FFFD in place of the bad bytes.
		if !utf8.ValidString(arg) {
			return nil, fmt.Errorf("argument %d is not UTF-8; set the terminal or the script to that encoding", i+1)
		}
	}
	parser := kong.Must(line,
		kong.Name("signhub"),
		kong.Description(description),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, FlagsLast: true}),
		kong.Vars{"default_data": datadir.Default},
		longHelp,
		flagGroups,
	)
	kongplete.Complete(parser) // This ends the program if a shell is asking.
	parsed, err := parser.Parse(args)
	if mistake, ok := errors.AsType[*kong.ParseError](err); ok {
		command := "signhub"
		if node := mistake.Context.Selected(); node != nil {
			command = node.FullPath()
		}
		return nil, fmt.Errorf("%w\nSee `%s --help`", err, command)
	}
	if err != nil {
		return nil, err
	}
	if err := line.Target.check(); err != nil {
		return nil, err
	}
	return parsed, nil
}

func fail(status int, err error) int {
	prefix := "signhub: "
	for line := range strings.SplitSeq(strings.TrimPrefix(err.Error(), prefix), "\n") {
		fmt.Fprintln(os.Stderr, prefix+printable(line))
		prefix = ""
	}
	return status
}

// untilInterrupted ends at the first SIGINT or SIGTERM. A second one kills the process.
func untilInterrupted(parent context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
