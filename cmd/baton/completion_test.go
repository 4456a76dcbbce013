package main

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
)

func TestCompletion(t *testing.T) {
	wantRun(t, "coordinator\t", "", cobra.ShellCompRequestCmd, "co")
	wantRun(t, "deferred\nasync\nsync\n", "", cobra.ShellCompRequestCmd, "node", "--invalidation", "")
	wantRun(t, fmt.Sprintf(":%d\n", cobra.ShellCompDirectiveFilterDirs), "", cobra.ShellCompRequestCmd, "dev", "--dir", "")
	wantRun(t, fmt.Sprintf(":%d\n", cobra.ShellCompDirectiveDefault), "", cobra.ShellCompRequestCmd, "sql", "--file", "")
	for _, shell := range []string{"bash", "zsh", "fish"} {
		wantRun(t, "__baton_debug", "", "completion", shell)
	}
}
