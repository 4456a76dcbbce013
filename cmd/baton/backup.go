package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/backup"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/server"
	"github.com/batondb/baton/transport"
)

// standardStream is the path that stands for standard input or output.
const standardStream = "-"

// place is the store that a backup is taken of or restored into: a folder, or running storage.
type place struct {
	dir     string
	storage string
	ceph    server.Ceph
	certs   certsFlag
	// What was typed comes before what the environment says.
	dirTyped, storageTyped bool
}

func (p *place) register(cmd *cobra.Command, dirUsage string) {
	flags := cmd.Flags()
	flags.StringVar(&p.dir, "dir", "", dirUsage)
	storeFlags(flags, &p.storage, &p.ceph)
	p.certs.registerForRoles(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		p.dirTyped, p.storageTyped = flags.Changed("dir"), flags.Changed("storage")
		return cobra.NoArgs(cmd, args)
	}
}

func (p *place) isFolder() (bool, error) {
	switch {
	case p.dirTyped && p.storageTyped:
		return false, errors.New("give --dir or --storage, not both")
	case p.dir != "" && (p.dirTyped || !p.storageTyped && p.storage == ""):
		return true, nil
	case p.storage == "":
		return false, errors.New("give --dir or --storage")
	}
	return false, nil
}

// reach runs use with the running storage, and the way to the other roles.
func (p *place) reach(ctx context.Context, use func(server.Store, transport.Dialer) (backup.Summary, error)) (backup.Summary, error) {
	network, err := p.certs.network()
	if err != nil {
		return backup.Summary{}, err
	}
	store, err := server.OpenStore(ctx, network, p.storage, p.ceph)
	if err != nil {
		return backup.Summary{}, err
	}
	summary, err := use(store, transport.TCP(network))
	return summary, errors.Join(err, store.Close())
}

// backupReport is how backup, verify and restore show their progress and their result.
type backupReport struct{ json, quiet bool }

func (r *backupReport) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&r.json, "json", false, "print the result as JSON")
	cmd.Flags().BoolVarP(&r.quiet, "quiet", "q", false, "show no progress")
}

// watch runs a task, and shows its progress on standard error.
func (r *backupReport) watch(cmd *cobra.Command, verb string, task func(func(backup.Progress)) (backup.Summary, error)) (backup.Summary, error) {
	out := cmd.ErrOrStderr()
	if r.quiet {
		out = io.Discard
	}
	m := newMeter(out, verb)
	defer m.end()
	summary, err := task(m.show)
	if err != nil && cmd.Context().Err() != nil {
		err = errors.New("interrupted")
	}
	return summary, err
}

func (r *backupReport) print(out io.Writer, headline, path string, s backup.Summary, next string) error {
	if r.json {
		return json.NewEncoder(out).Encode(struct {
			Path string `json:"path"`
			backup.Summary
		}{path, s})
	}
	_, err := fmt.Fprintf(out, "%s: %s and %s in %s, as of %s.\n%s", headline, quantity(s.Pages, "page", "pages"),
		quantity(s.Records, "log record", "log records"), roughSize(s.Bytes), s.Time.Format(time.RFC3339), next)
	return err
}

func newBackupCommand() *cobra.Command {
	var (
		from                     place
		report                   backupReport
		coordinator, to, tempDir string
	)
	cmd := &cobra.Command{
		Use:   "backup",
		Short: "Copy a cluster to one file, while it is in use",
		Long: `Copy every database and role to one checksummed file. The copy is the cluster as
it stood at one moment, and has every commit acknowledged before the command began.

Name a running cluster with --storage and --coordinator, or the folder of a
"baton dev", running or not, with --dir. No file is ever overwritten.`,
		Example: `  baton backup --dir ./baton-data --to today.backup
  baton backup --storage 127.0.0.1:7000 --coordinator 127.0.0.1:7001 --to /var/backups/baton/
  baton backup verify today.backup`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			isFolder, err := from.isFolder()
			switch {
			case err != nil:
				return err
			case !isFolder && coordinator == "":
				return errors.New("--storage needs --coordinator")
			case to == "":
				return errors.New("--to needs a file, a folder or -")
			case to == standardStream && isTerminal(cmd.OutOrStdout()):
				return errors.New("a backup is not text: send standard output to a file or a pipe")
			}
			if !isFolder {
				if err := membership.CheckCoordinators(coordinator); err != nil {
					return err
				}
			}
			var summary backup.Summary
			take := func(out backup.Output) (err error) {
				summary, err = report.watch(cmd, "copying", func(show func(backup.Progress)) (backup.Summary, error) {
					if out.Progress, out.TempDir = show, cmp.Or(tempDir, out.TempDir); isFolder {
						return backup.TakeFolder(cmd.Context(), from.dir, out, newLogger(slog.LevelError))
					}
					return from.reach(cmd.Context(), func(store server.Store, dial transport.Dialer) (backup.Summary, error) {
						return backup.Take(cmd.Context(), store, dial, coordinator, out)
					})
				})
				return err
			}
			result, name := cmd.OutOrStdout(), "standard output"
			if to == standardStream {
				result, err = cmd.ErrOrStderr(), take(backup.Output{Writer: backup.ToPipe(cmd.Context(), cmd.OutOrStdout())})
			} else {
				to, err = backup.Save(to, take)
				name = to
			}
			if err != nil {
				return fmt.Errorf("no backup was made: %w", err)
			}
			return report.print(result, "Backed up to "+name, to, summary, "")
		},
	}
	from.register(cmd, "`folder` of a \"baton dev\", or of storage that has stopped")
	report.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&coordinator, "coordinator", "", coordinatorsUsage)
	flags.StringVar(&to, "to", "", "`path` of a new file, of a folder to make one in, or - for standard output")
	flags.StringVar(&tempDir, "temp-dir", "", "`folder` for the log that is written meanwhile (default: beside the backup)")
	cmd.AddCommand(newVerifyCommand())
	return require(cmd, "to")
}
