// Baton is a SQL database in which every node reads and writes every row.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func main() {
	tuneRuntime()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := newRootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		_, _ = fmt.Fprintln(os.Stderr, "baton:", hidePasswords(err.Error(), os.Args[1:]))
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "baton",
		Short: "A multi-writer SQL database that speaks PostgreSQL's protocol",
		Long: `Baton is a SQL database in which every node reads and writes every row.

Start with "baton dev". Every flag can also be set in the environment:
--buffer-pool as BATON_BUFFER_POOL, and so on.`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return completeFlags(cmd.Flags()) },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
	})
	for _, role := range []*cobra.Command{newDevCommand(), newStorageCommand(), newCoordinatorCommand(), newNodeCommand()} {
		root.AddCommand(withProfiles(role))
	}
	root.AddCommand(newCertsCommand(), newDrainCommand(), newSQLCommand(), newBenchCommand())
	root.AddCommand(newImportCommand(), newStatusCommand(), newCheckCommand(), newHealthCommand())
	root.AddCommand(newBackupCommand(), newRestoreCommand())
	addPasswordFiles(root)
	addVersion(root)
	addCompletions(root)
	return root
}

// flagsFromEnvironment sets each flag that was not given from its BATON_ variable.
func flagsFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		name := "BATON_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !f.Changed && err == nil {
			if err = flags.Set(f.Name, value); err != nil {
				err = fmt.Errorf("%s: %w", name, err)
			}
		}
	})
	return err
}
