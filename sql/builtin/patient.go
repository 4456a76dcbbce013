package builtin

import (
	"context"
	"io"
	"regexp/syntax"
	"strings"

	"github.com/batondb/baton/sql/types"
)

const (
	// longText is the least text whose matching may take long enough to need interrupting.
	longText = 4 << 10
	// longSearch is how many steps of a regular expression take about a second.
	longSearch = 1 << 27
)

// patientFunc is a binaryFunc that gives up when a context ends.
type patientFunc = func(ctx context.Context, a, b types.Value) (types.Value, error)

// patiently returns fn for a caller that has no context.
func patiently(fn patientFunc) binaryFunc {
	return func(a, b types.Value) (types.Value, error) { return fn(context.Background(), a, b) }
}

// matcher makes the entry of an operator that matches text with a pattern.
func matcher(name string, subject types.OID, match patientFunc) *Func {
	f := binary(name, subject, types.Text, types.Bool, patiently(match))
	f.patient = match
	return f
}

// context returns that of the running statement, if there is one.
func (env *Env) context() context.Context {
	if env == nil || env.Context == nil {
		return context.Background()
	}
	return env.Context
}

// slowOn reports whether a search of s may take long.
func (p *pattern) slowOn(s string) bool {
	if len(s) < longText {
		return false
	}
	p.measured.Do(func() {
		if tree, err := syntax.Parse(p.String(), syntax.Perl); err == nil {
			if program, err := syntax.Compile(tree.Simplify()); err == nil {
				p.states = len(program.Inst)
			}
		}
	})
	return len(s)*p.states >= longSearch
}

func (p *pattern) test(ctx context.Context, s string) (bool, error) {
	if !p.slowOn(s) {
		return p.MatchString(s), nil
	}
	found := p.MatchReader(cutShort{ctx, strings.NewReader(s)})
	return found, ctx.Err()
}

func (p *pattern) findFirst(ctx context.Context, s string) ([]int, error) {
	if !p.slowOn(s) {
		return p.FindStringSubmatchIndex(s), nil
	}
	match := p.FindReaderSubmatchIndex(cutShort{ctx, strings.NewReader(s)})
	return match, ctx.Err()
}

// cutShort is text that ends when a context does.
type cutShort struct {
	ctx  context.Context
	text *strings.Reader
}

func (c cutShort) ReadRune() (rune, int, error) {
	if c.ctx.Err() != nil {
		return 0, 0, io.EOF
	}
	return c.text.ReadRune()
}
