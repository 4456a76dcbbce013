package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/sqlstate"
)

// addPasswordFiles gives --password-file to every command that has --password.
func addPasswordFiles(cmd *cobra.Command) {
	if cmd.Flags().Lookup("password") != nil {
		cmd.Flags().String("password-file", "", "`file` whose first line is the password, which keeps it out of ps and the environment")
	}
	for _, sub := range cmd.Commands() {
		addPasswordFiles(sub)
	}
}

// completeFlags fills in flags from the environment, and --password from its file.
// What was typed comes before the environment, and there the password before the file.
func completeFlags(flags *pflag.FlagSet) error {
	fileTyped := flags.Changed("password-file")
	if fileTyped && flags.Changed("password") {
		return errors.New("give --password or --password-file, not both")
	}
	if err := flagsFromEnvironment(flags); err != nil {
		return err
	}
	path, _ := flags.GetString("password-file") // empty if there is no such flag
	if path == "" || flags.Changed("password") && !fileTyped {
		return nil
	}
	password, err := readPasswordFile(path)
	if err != nil {
		return fmt.Errorf("--password-file: %w", err)
	}
	return flags.Set("password", password)
}

func readPasswordFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	lines := bufio.NewScanner(file)
	lines.Scan()
	if password := strings.TrimPrefix(lines.Text(), "\ufeff"); password != "" {
		return password, nil
	}
	return "", cmp.Or(lines.Err(), fmt.Errorf("the first line of %s is empty", path))
}

// logIn sets up cfg from --certs and calls connect. If a password turns out to be
// wanted and a person is there, it asks for one and calls connect again.
func logIn(cmd *cobra.Command, cfg *client.Config, connect func() error) (err error) {
	if cfg.TLS, err = trustedCerts(cmd); err != nil {
		return err
	}
	refusal := connect()
	stderr, _ := cmd.ErrOrStderr().(*os.File)
	if client.SQLState(refusal) != string(sqlstate.InvalidPassword) || cmd.Flags().Changed("password") || !term.IsTerminal(int(stderr.Fd())) {
		return refusal
	}
	// Standard input may hold a script or data.
	tty, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return refusal
	}
	defer func() { _ = tty.Close() }()
	if cfg.Password, err = askPassword(cmd.Context(), tty, cmp.Or(cfg.User, "postgres")); err != nil {
		return fmt.Errorf("reading the password: %w", err)
	}
	return connect()
}

// askPassword reads a line without showing it. Ctrl-C and Ctrl-D end it, as does ctx.
func askPassword(ctx context.Context, tty *os.File, user string) (password string, err error) {
	raw, err := tty.SyscallConn() // Fd would make reads deaf to deadlines
	if err != nil {
		return "", err
	}
	var fd int
	if err := raw.Control(func(f uintptr) { fd = int(f) }); err != nil {
		return "", err
	}
	state, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, term.Restore(fd, state)) }()
	defer context.AfterFunc(ctx, func() { _ = tty.SetReadDeadline(time.Now()) })()
	password, err = term.NewTerminal(tty, "").ReadPassword(fmt.Sprintf("Password for user %s: ", user))
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		_, _ = io.WriteString(tty, "\r\n")
		return "", errors.New("interrupted")
	}
	return password, err
}

// passwordInArgument matches the ways in which other tools take a password: in a
// URL, in a connection string, and joined to -p or -W. Its groups are the text
// before the password, and the password.
var passwordInArgument = []*regexp.Regexp{
	regexp.MustCompile(`(://[^:/@]*:)(.+)@`),
	regexp.MustCompile(`(?i)(password\s*=\s*)('[^']*'|[^\s&]+)`),
	regexp.MustCompile(`^(-[pW])(.+)`),
}

// hidePasswords removes from an error any password that came in an argument which
// was not meant to have one, and which the error therefore quotes.
func hidePasswords(message string, args []string) string {
	for i, arg := range args {
		if i > 0 && (args[i-1] == "-c" || args[i-1] == "--command") {
			continue // SQL may well have a column of that name
		}
		for _, pattern := range passwordInArgument {
			if m := pattern.FindStringSubmatch(arg); m != nil {
				quoted := strconv.Quote(m[2])
				message = strings.NewReplacer(m[1]+m[2], m[1]+"***", m[1]+quoted[1:len(quoted)-1], m[1]+"***").Replace(message)
			}
		}
	}
	return message
}
