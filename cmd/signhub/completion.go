package main

// completionScripts each have the shell ask this program, with the line so far in COMP_LINE.
var completionScripts = map[string]string{
	"bash": "complete -o default -C signhub signhub",
	"zsh":  "autoload -U +X bashcompinit && bashcompinit && complete -o default -C signhub signhub",
	"fish": `complete -c signhub -a '(env COMP_LINE=(commandline -cp) signhub)'`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"One of ${enum}."`
}

func (c *completionCommand) Run(in *invocation) error {
	in.out.line("%s", completionScripts[c.Shell])
	return nil
}
