package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/batondb/baton/backup"
	"github.com/batondb/baton/server"
	"github.com/batondb/baton/transport"
)

// readBackup calls use with the backup at a path, and the name by which to call it.
func readBackup(cmd *cobra.Command, path string, use func(in io.Reader, name string) error) error {
	if path == standardStream {
		if isTerminal(cmd.InOrStdin()) {
			return errors.New("a backup is not text: take standard input from a file or a pipe")
		}
		return use(interruptible(cmd, cmd.InOrStdin()), "standard input")
	}
	file, err := backup.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(use(interruptible(cmd, file), file.Name()), file.Close())
}

// interruptible returns a regular file as it is, and anything else so that a signal ends the wait for it.
func interruptible(cmd *cobra.Command, in io.Reader) io.Reader {
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return file
		}
	}
	return backup.FromPipe(cmd.Context(), in)
}

func (r *backupReport) verify(cmd *cobra.Command, in io.Reader) (backup.Summary, error) {
	return r.watch(cmd, "verifying", func(show func(backup.Progress)) (backup.Summary, error) {
		return backup.Verify(cmd.Context(), backup.Input{Reader: in, Progress: show})
	})
}

// verifyAhead verifies a file that can be read twice, so that a damaged one touches nothing.
func (r *backupReport) verifyAhead(cmd *cobra.Command, in io.Reader) error {
	file, ok := in.(*os.File)
	if !ok {
		return nil
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err == nil {
		_, err = r.verify(cmd, file)
	}
	if err == nil {
		_, err = file.Seek(start, io.SeekStart)
	}
	return err
}

func newVerifyCommand() *cobra.Command {
	var report backupReport
	cmd := &cobra.Command{
		Use:   "verify PATH",
		Short: "Check that a backup is whole, without restoring it",
		Long: `Read a backup to its end, and check every checksum, page and log record. The
exit status is 1 if anything is wrong. A PATH of - is standard input.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return readBackup(cmd, args[0], func(in io.Reader, name string) error {
				summary, err := report.verify(cmd, in)
				if err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
				return report.print(cmd.OutOrStdout(), "Verified "+name, name, summary, "")
			})
		},
	}
	report.register(cmd)
	return cmd
}

func newRestoreCommand() *cobra.Command {
	var (
		into   place
		report backupReport
		from   string
	)
	restore := func(cmd *cobra.Command, in io.Reader, isFolder bool) (backup.Summary, error) {
		if err := report.verifyAhead(cmd, in); err != nil {
			return backup.Summary{}, err
		}
		return report.watch(cmd, "restoring", func(show func(backup.Progress)) (backup.Summary, error) {
			input := backup.Input{Reader: in, Progress: show}
			if isFolder {
				return backup.RestoreFolder(cmd.Context(), into.dir, input, newLogger(slog.LevelError))
			}
			return into.reach(cmd.Context(), func(store server.Store, _ transport.Dialer) (backup.Summary, error) {
				return backup.Restore(cmd.Context(), store, input)
			})
		})
	}
	cmd := &cobra.Command{
		Use:   "restore",
		Short: "Make a new cluster's storage from a backup",
		Long: `Fill an empty folder from a backup. "baton dev --dir" or "baton storage --dir"
then starts on it. With --storage it fills running storage that no coordinator
has used yet. A backup that is damaged or incomplete is refused.

The result is a new cluster, whose coordinator starts with an empty folder.`,
		Example: `  baton restore --from today.backup --dir ./restored
  baton restore --from today.backup --storage rados://baton/restored`,
		PreRun: spareThreadsForDisk,
		RunE: func(cmd *cobra.Command, _ []string) error {
			isFolder, err := into.isFolder()
			if err == nil && isFolder {
				err = backup.CheckEmpty(into.dir)
			}
			if err != nil {
				return err
			}
			target, next := into.storage, "Start a coordinator that has no state on it, and then the nodes.\n"
			if isFolder {
				target = into.dir
				next = fmt.Sprintf("\nStart it with either:\n\n  baton dev --dir %[1]s\n  baton storage --dir %[1]s --listen HOST:PORT\n", shellWord(target))
			}
			return readBackup(cmd, from, func(in io.Reader, name string) error {
				summary, err := restore(cmd, in, isFolder)
				if err != nil {
					return fmt.Errorf("cannot restore %s into %s: %w", name, target, err)
				}
				return report.print(cmd.OutOrStdout(), "Restored into "+target, name, summary, next)
			})
		},
	}
	into.register(cmd, "`folder` to restore into, which must be missing or empty")
	report.register(cmd)
	cmd.Flags().StringVar(&from, "from", "", "`path` of the backup, or - for standard input")
	return require(cmd, "from")
}

var plainWord = regexp.MustCompile(`^[\w./:@+-]+$`)

// shellWord quotes text, if it must, for a command that the user may paste.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
