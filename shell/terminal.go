package shell

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/peterh/liner"

	"github.com/batondb/baton/client"
)

// terminal is a shell's dialogue with a person.
type terminal struct {
	*Shell
	editor  *liner.State
	history history
	pending splitter
	typed   []string // the lines that have yet to enter the history
}

// Interact prompts at the process's terminal until the user quits or ctx ends.
// It handles SIGINT itself, as a request to cancel, so that must not end ctx.
// What is typed is kept in historyFile, unless that is empty.
func (s *Shell) Interact(ctx context.Context, historyFile string) error {
	// Between statements, too, SIGINT must not end the process.
	ignored := make(chan os.Signal, 1)
	signal.Notify(ignored, os.Interrupt)
	defer signal.Stop(ignored)

	t := &terminal{Shell: s, editor: newEditor(), history: history(historyFile)}
	entries, err := t.history.load()
	if err != nil {
		s.say("The history cannot be read: %v", err)
	}
	for _, entry := range entries {
		t.editor.AppendHistory(entry)
	}
	s.say(`Connected to Baton at %s. Type \? for help.`, s.conn.Addr())
	for err = nil; err == nil; {
		err = t.step(ctx)
	}
	if ctx.Err() != nil {
		s.say("") // to end the prompt's line
	}
	if errors.Is(err, errQuit) || ctx.Err() != nil {
		err = nil
	}
	return errors.Join(err, t.editor.Close())
}

func newEditor() *liner.State {
	editor := liner.NewLiner()
	editor.SetCtrlCAborts(true)
	editor.SetMultiLineMode(true)
	// Without a completer the editor drops tabs, pasted ones included.
	editor.SetTabCompletionStyle(liner.TabPrints)
	editor.SetWordCompleter(func(line string, pos int) (string, []string, string) {
		runes := []rune(line)
		return string(runes[:pos]), []string{"\t"}, string(runes[pos:])
	})
	return editor
}

// step reads a line and runs what it completes.
func (t *terminal) step(ctx context.Context) error {
	prompt := t.prompt()
	line, err := unlessDone(ctx, func() (string, error) { return t.editor.Prompt(prompt) })
	switch {
	case errors.Is(err, liner.ErrPromptAborted):
		t.pending.flush()
		t.remember()
		return nil
	case errors.Is(err, io.EOF):
		t.say(`\q`)
		return errQuit
	case err != nil:
		return fmt.Errorf("reading the terminal: %w", err)
	}
	t.typed = append(t.typed, line)
	word := strings.ToLower(strings.Trim(line, "; \t"))
	if command, ok := map[string]string{"help": `\?`, "quit": `\q`, "exit": `\q`}[word]; ok && t.pending.idle() {
		line = command
	}
	items := t.pending.feed(line+"\n", 1)
	if t.pending.idle() {
		t.remember()
	}
	return t.runLine(ctx, items)
}

// runLine runs the items of one line. A cancel or a lost connection drops the rest.
func (t *terminal) runLine(ctx context.Context, items []item) error {
	interruptible, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	for _, it := range items {
		if t.conn.IsClosed() && !it.command && !t.reconnect(interruptible) {
			break
		}
		err := t.runItem(interruptible, it, t.copyPrompter(ctx))
		switch {
		case errors.Is(err, errQuit):
			return err
		case err != nil:
			t.say("ERROR:  %v", explain(err, it.text))
		}
		if t.conn.IsClosed() && !it.command {
			t.reconnect(interruptible)
			break
		}
		if interruptible.Err() != nil {
			break
		}
	}
	return ctx.Err()
}

func (t *terminal) reconnect(ctx context.Context) bool {
	if err := t.connect(ctx, t.cfg.Client.Database); err != nil {
		t.say("Not connected; the next statement tries again: %v", err)
		return false
	}
	t.say("Reconnected to %s. Any open transaction and settings are gone.", t.conn.Addr())
	return true
}

// copyPrompter returns the source of the lines of a COPY that is typed in.
func (t *terminal) copyPrompter(ctx context.Context) func() (string, error) {
	told := false
	return func() (string, error) {
		if !told {
			t.say(`Enter the data, and then \. on a line by itself.`)
			told = true
		}
		line, err := unlessDone(ctx, func() (string, error) { return t.editor.Prompt(">> ") })
		if err != nil {
			return "", err
		}
		return line + "\n", nil
	}
}

func (t *terminal) prompt() string {
	mark := byte('=')
	if !t.pending.idle() {
		mark = cmp.Or(t.pending.lexer.Open(), '-')
	}
	state := map[client.TxStatus]string{client.TxOpen: "*", client.TxFailed: "!"}[t.conn.TxStatus()]
	return fmt.Sprintf("%s%c%s> ", printable(t.cfg.Client.Database), mark, state)
}

// remember moves the typed lines to the history.
func (t *terminal) remember() {
	secret := holdsPassword(t.typed)
	for _, entry := range historyEntries(t.typed) {
		if strings.TrimSpace(entry) == "" {
			continue
		}
		t.editor.AppendHistory(entry)
		if secret {
			continue
		}
		if err := t.history.add(entry); err != nil {
			t.say("The history will not be saved: %v", err)
			t.history = ""
		}
	}
	t.typed = nil
}
