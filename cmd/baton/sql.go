package main

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/textfile"
	"github.com/batondb/baton/shell"
)

type sqlFlags struct {
	shell                  shell.Config
	command, file, history string
	encoding               string
	atomic                 bool
}

const encodingUsage = "code `page` of a file that is not Unicode, such as windows-1252"

func newSQLCommand() *cobra.Command {
	var f sqlFlags
	cmd := &cobra.Command{
		Use:   "sql",
		Short: "Run SQL from a prompt, an argument or a file",
		Long: `Run SQL on a node, over gRPC.

With -c, -f or piped input, the first error ends the run with a non-zero status.
Otherwise it prompts; type \? there for help.`,
		Example: `  baton sql
  baton sql -c 'SELECT * FROM baton.nodes'
  baton sql --host 127.0.0.1:5541,127.0.0.1:5542 -d shop -f schema.sql`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	addConnectionFlags(flags, &f.shell.Client)
	flags.StringVarP(&f.command, "command", "c", "", "run this `SQL` as one transaction, and exit")
	flags.StringVarP(&f.file, "file", "f", "", "run the script in this `file` (- is standard input), and exit")
	flags.StringVar(&f.encoding, "encoding", "", encodingUsage)
	flags.BoolVarP(&f.atomic, "single-transaction", "1", false, "run the script as one transaction, so that an error leaves nothing behind")
	flags.BoolVar(&f.shell.JSON, "json", false, "print each result as a line of JSON")
	flags.StringVar(&f.history, "history", defaultHistoryFile(), "`file` that keeps what is typed at the prompt; empty keeps nothing")
	cmd.MarkFlagsMutuallyExclusive("command", "file")
	return cmd
}

func addConnectionFlags(flags *pflag.FlagSet, cfg *client.Config) {
	flags.StringSliceVar(&cfg.Addrs, "host", []string{client.DefaultAddr}, "gRPC `addresses` of nodes (HOST:PORT,...); the first that answers is used")
	flags.StringVarP(&cfg.Database, "database", "d", "postgres", "database to connect to")
	flags.StringVarP(&cfg.User, "user", "U", "postgres", "user to connect as")
	flags.StringVar(&cfg.Password, "password", "", "the user's password, if it has one")
	flags.String("certs", "", clientCertsUsage)
}

func defaultHistoryFile() string {
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".baton_history")
}

func (f *sqlFlags) run(cmd *cobra.Command) (err error) {
	if f.shell.Encoding, err = textfile.ParseEncoding(f.encoding); err != nil {
		return err
	}
	ctx, name, input := cmd.Context(), "stdin", cmd.InOrStdin()
	if f.file != "" && f.file != "-" {
		file, err := os.Open(f.file)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		name, input = f.file, file
	}
	f.shell.Stdout, f.shell.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	var sh *shell.Shell
	err = logIn(cmd, &f.shell.Client, func() (err error) {
		sh, err = shell.Open(ctx, f.shell)
		return err
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, sh.Close()) }()

	switch {
	case f.command != "" || cmd.Flags().Changed("command"):
		return sh.Command(ctx, f.command, input)
	case f.file != "" || !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stdout.Fd())):
		return f.script(ctx, sh, name, input)
	}
	// At the prompt SIGINT cancels a statement, not the command.
	ctx, stop := signal.NotifyContext(context.WithoutCancel(ctx), syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	return sh.Interact(ctx, f.history)
}

func (f *sqlFlags) script(ctx context.Context, sh *shell.Shell, name string, input io.Reader) error {
	if file, ok := regularFile(input); ok {
		if err := sh.CheckText(ctx, name, io.NewSectionReader(file, 0, math.MaxInt64)); err != nil {
			return err
		}
	}
	if f.atomic {
		return sh.AtomicScript(ctx, name, input)
	}
	return sh.Script(ctx, name, input)
}
