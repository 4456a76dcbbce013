package shell

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/batondb/baton/client"
)

// Config says where a shell connects and how it prints.
type Config struct {
	Client client.Config
	// JSON prints each result as one line of JSON in place of a table.
	JSON           bool
	Stdout, Stderr io.Writer
}

// Shell is a connection with the state of its user's commands.
type Shell struct {
	cfg    Config
	conn   *client.Conn
	out    *bufio.Writer
	timing bool
}

// errQuit is how \q unwinds.
var errQuit = errors.New("quit")

// Open connects a shell.
func Open(ctx context.Context, cfg Config) (*Shell, error) {
	s := &Shell{cfg: cfg, out: bufio.NewWriter(cfg.Stdout)}
	s.cfg.Client.TextResults = true
	s.cfg.Client.OnNotice = func(n client.Notice) { s.say("%s:  %s", n.Severity, n.Message) }
	if err := s.connect(ctx, cfg.Client.Database); err != nil {
		return nil, err
	}
	return s, nil
}

// Close ends the connection, with a warning if that rolls a transaction back.
func (s *Shell) Close() error {
	if s.conn.TxStatus() == client.TxOpen {
		s.say("WARNING:  the open transaction was rolled back")
	}
	return s.conn.Close()
}

// Command runs sql as one request, so that its statements form one transaction
// unless they say otherwise. COPY FROM STDIN reads from stdin.
func (s *Shell) Command(ctx context.Context, sql string, stdin io.Reader) error {
	if strings.HasPrefix(strings.TrimSpace(sql), `\`) {
		return s.Script(ctx, "-c", strings.NewReader(sql))
	}
	data := newScript(ctx, "stdin", stdin)
	if err := s.run(ctx, sql, func() io.Reader { return &copyData{next: data.line} }); err != nil {
		return explain(err, sql)
	}
	return nil
}

// Script runs the statements and commands of r one at a time, until one fails.
// Errors call it by name. The data of COPY FROM STDIN follows its statement, up
// to a line that holds only \. or to the end.
func (s *Shell) Script(ctx context.Context, name string, r io.Reader) error {
	src := newScript(ctx, name, r)
	var pending splitter
	for {
		line, err := src.line()
		items := pending.feed(line, src.number)
		switch {
		case errors.Is(err, io.EOF):
			items = pending.flush()
		case err != nil:
			return err
		case pending.tooLong():
			return fmt.Errorf("%s:%d: the statement is too long; is a quote left open?", name, pending.line)
		}
		for _, it := range items {
			if err := s.runScripted(ctx, it, src); errors.Is(err, errQuit) {
				return nil
			} else if err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
	}
}

func (s *Shell) runScripted(ctx context.Context, it item, src *script) error {
	dataLine := src.number + 1
	err := s.runItem(ctx, it, src.line)
	if err == nil {
		return nil
	}
	if unreadable, ok := errors.AsType[*inputError](err); ok {
		return unreadable
	}
	return fmt.Errorf("%s:%d: %w", src.name, errorLine(err, it, dataLine), explain(err, it.text))
}

// runItem runs a statement or a command. COPY takes its lines from next.
func (s *Shell) runItem(ctx context.Context, it item, next func() (string, error)) error {
	if it.command {
		return s.runCommand(ctx, it.text)
	}
	return s.run(ctx, it.text, func() io.Reader { return &copyData{next: next} })
}

func (s *Shell) run(ctx context.Context, sql string, input func() io.Reader) error {
	start := time.Now()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	rows, err := s.conn.QueryWithInput(ctx, sql, input)
	if err != nil {
		return err
	}
	printResult := printTable
	if s.cfg.JSON {
		printResult = printJSON
	}
	for more := true; more; more = rows.NextResult() {
		if err = errors.Join(printResult(s.out, rows), s.out.Flush()); err != nil {
			cancel()
			break
		}
	}
	if closeErr := rows.Close(); err == nil {
		err = closeErr
	}
	if s.timing && err == nil {
		s.say("Time: %.3f ms", float64(time.Since(start))/float64(time.Millisecond))
	}
	return err
}

// say writes a line to standard error, where a failure has nowhere to be told.
func (s *Shell) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.cfg.Stderr, format+"\n", args...)
}
