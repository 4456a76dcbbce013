package builtin

import (
	"context"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/memory"
)

const (
	// longSearch is how many steps of a regular expression take about a second.
	longSearch = 1 << 27
	// bytesPerPlace is what a search may hold for each group in each state.
	bytesPerPlace = 32
)

// pattern is a compiled regular expression. A match is the offsets at which it and
// each of its groups start and end.
type pattern struct {
	re     *regexp.Regexp
	states int
	// resumed is set if a match depends on the character before it, and matches that too.
	resumed *pattern
}

func (p *pattern) test(ctx context.Context, s string) (bool, error) {
	if len(s)*p.states < longSearch {
		return p.re.MatchString(s), nil
	}
	found := p.re.MatchReader(cutShort{ctx, strings.NewReader(s)})
	return found, ctx.Err()
}

// first returns the first match, or nil.
func (p *pattern) first(ctx context.Context, s string) ([]int, error) {
	places := p.states * (1 + p.re.NumSubexp())
	if err := memory.Reserve(places * bytesPerPlace); err != nil {
		return nil, err
	}
	defer memory.Release(places * bytesPerPlace)
	var match []int
	if len(s)*max(p.states, places/bytesPerPlace) < longSearch {
		match = p.re.FindStringSubmatchIndex(s)
	} else {
		match = p.re.FindReaderSubmatchIndex(cutShort{ctx, strings.NewReader(s)})
	}
	return match, ctx.Err()
}

// next returns the first match that starts at an offset or later, or nil.
func (p *pattern) next(ctx context.Context, s string, from int) ([]int, error) {
	resumes := from > 0 && p.resumed != nil
	if resumes {
		_, size := utf8.DecodeLastRuneInString(s[:from])
		p, from = p.resumed, from-size
	}
	match, err := p.first(ctx, s[from:])
	for i, offset := range match {
		if offset >= 0 {
			match[i] += from
		}
	}
	if resumes && match != nil {
		match[0] = len(s) - len(dropChar(s[match[0]:]))
	}
	return match, err
}

// matches is a pattern's matches in a text, found one at a time. Unlike Go,
// PostgreSQL finds an empty match right after another.
type matches struct {
	*pattern
	text string
	from int
	// once ends them after the first.
	once bool
}

// take returns the next match, or nil.
func (m *matches) take(ctx context.Context) ([]int, error) {
	if m.from > len(m.text) {
		return nil, nil
	}
	match, err := m.next(ctx, m.text, m.from)
	switch {
	case err != nil:
		return nil, err
	case match == nil || m.once:
		m.from = len(m.text) + 1
	case match[0] < match[1]:
		m.from = match[1]
	default:
		_, size := utf8.DecodeRuneInString(m.text[match[1]:])
		m.from = match[1] + max(size, 1)
	}
	return match, nil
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
