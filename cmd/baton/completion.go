package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// flagChoices holds the values of the flags that take one of a few words.
var flagChoices = map[string][]string{
	"routing":      {"chained", "central"},
	"invalidation": {"deferred", "async", "sync"},
	"isolation":    {"read-committed", "repeatable-read"},
	"workload":     {"point-select", "read-only", "read-write", "write-only"},
}

// addCompletions tells shells what each flag takes, for cmd and all below it.
// A flag whose usage names a `folder` takes one; addresses and numbers offer nothing.
func addCompletions(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		directive := cobra.ShellCompDirectiveNoFileComp
		switch operand, _ := pflag.UnquoteUsage(f); operand {
		case "folder":
			directive = cobra.ShellCompDirectiveFilterDirs
		case "file", "path":
			directive = cobra.ShellCompDirectiveDefault
		}
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(f.Name, cobra.FixedCompletions(flagChoices[f.Name], directive)))
	})
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}
