package shell

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
)

const help = `End a statement with a semicolon to run it. It may span lines.

  \c [DATABASE]     connect again, or to another database
  \timing [on|off]  show how long each statement takes
  \?                show this help
  \q                quit (or Ctrl-D)

Ctrl-C cancels the running statement, or clears what you have typed.
Ctrl-R searches the history.
`

// runCommand runs a line that starts with a backslash.
func (s *Shell) runCommand(ctx context.Context, line string) error {
	line = strings.TrimRight(line, "; \t\r\n")
	name := strings.Fields(line)[0]
	arg := strings.TrimSpace(line[len(name):])
	if s.restriction != "" && (name != `\unrestrict` || arg != s.restriction) {
		return errors.New(`backslash commands are restricted; only \unrestrict with the same key is allowed`)
	}
	switch name {
	case `\restrict`: // pg_dump puts these two around its output
		s.restriction = arg
		return nil
	case `\unrestrict`:
		s.restriction = ""
		return nil
	case `\q`, `\quit`:
		return errQuit
	case `\?`, `\h`, `\help`:
		_, err := s.out.WriteString(help)
		return errors.Join(err, s.out.Flush())
	case `\timing`:
		return s.setTiming(arg)
	case `\c`, `\connect`:
		if s.atomic {
			return errors.New("a script cannot connect again with --single-transaction")
		}
		if err := s.connect(ctx, cmp.Or(unquote(arg), s.cfg.Client.Database)); err != nil {
			return err
		}
		s.say("You are now connected to database %q at %s.", s.cfg.Client.Database, s.conn.Addr())
		return nil
	}
	return fmt.Errorf(`invalid command %s; \? lists the commands`, name)
}

func (s *Shell) setTiming(arg string) error {
	switch strings.ToLower(arg) {
	case "":
		s.timing = !s.timing
	case "on":
		s.timing = true
	case "off":
		s.timing = false
	default:
		return fmt.Errorf(`\timing takes on or off, not %q`, arg)
	}
	if s.timing {
		s.say("Timing is on.")
	} else {
		s.say("Timing is off.")
	}
	return nil
}

// unquote removes the single or double quotes around an argument, if it has any.
func unquote(arg string) string {
	for _, quote := range []string{`"`, `'`} {
		if len(arg) >= 2 && strings.HasPrefix(arg, quote) && strings.HasSuffix(arg, quote) {
			return strings.ReplaceAll(arg[1:len(arg)-1], quote+quote, quote)
		}
	}
	return arg
}
