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
	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/textfile"
)

// Config says where a shell connects and how it prints.
type Config struct {
	Client client.Config
	// JSON prints each result as one line of JSON in place of a table.
	JSON bool
	// Encoding is that of scripts that do not show their own. Nil is UTF-8.
	Encoding       *charset.Charset
	Stdout, Stderr io.Writer
}

// Shell is a connection with the state of its user's commands.
type Shell struct {
	cfg    Config
	conn   *client.Conn
	out    *bufio.Writer
	timing bool
	// restriction is the key of \restrict, while other commands are refused.
	restriction string
	// atomic says that a script is running as one transaction.
	atomic bool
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
	data := s.open(ctx, "stdin", stdin)
	if err := s.run(ctx, sql, func() io.Reader { return &copyData{next: data.Line} }); err != nil {
		return explain(err, sql)
	}
	return nil
}

// Script runs the statements and commands of r one at a time, until one fails.
// Errors call it by name. The data of COPY FROM STDIN follows its statement, up
// to a line that holds only \. or to the end.
func (s *Shell) Script(ctx context.Context, name string, r io.Reader) error {
	src := s.open(ctx, name, r)
	var pending splitter
	for {
		line, err := src.Line()
		items := pending.feed(line, src.Number())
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

// AtomicScript is Script in one transaction, so that an error leaves nothing behind.
func (s *Shell) AtomicScript(ctx context.Context, name string, r io.Reader) error {
	if _, err := s.conn.Exec(ctx, "BEGIN"); err != nil {
		return err
	}
	s.atomic = true
	defer func() { s.atomic = false }()
	if err := s.Script(ctx, name, r); err != nil {
		_, _ = s.conn.Exec(ctx, "ROLLBACK") // if it fails, so has the connection, to the same effect
		return err
	}
	_, err := s.conn.Exec(ctx, "COMMIT")
	return err
}

func (s *Shell) runScripted(ctx context.Context, it item, src *textfile.Reader) error {
	if c := declaredEncoding(it.text); c != nil {
		src.Declare(c)
		it.text = "SET client_encoding = 'UTF8'" // as the server will get it
	}
	dataLine := src.Number() + 1
	err := s.runItem(ctx, it, src.Line)
	if err == nil {
		return nil
	}
	if unreadable, ok := errors.AsType[*textfile.Error](err); ok {
		return unreadable
	}
	return src.Errorf(errorLine(err, it, dataLine), "%w", explain(err, it.text))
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
	for more := true; more; more = rows.NextResult() {
		if err = errors.Join(s.print(rows), s.out.Flush()); err != nil {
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

func (s *Shell) print(rows *client.Rows) error {
	switch {
	case rows.IsCopy():
		return rows.WriteCopy(s.out)
	case s.cfg.JSON:
		return printJSON(s.out, rows)
	}
	return printTable(s.out, rows)
}

// say writes a line to standard error, where a failure has nowhere to be told.
func (s *Shell) say(format string, args ...any) {
	_, _ = fmt.Fprintf(s.cfg.Stderr, format+"\n", args...)
}
