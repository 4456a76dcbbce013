package builtin

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// maxCachedWeight bounds the states and the text of all the compiled patterns that are kept.
	maxCachedWeight = 1 << 18
	// leastWeight stands for what any pattern holds.
	leastWeight = 256
	// These are the memory of compiling.
	bytesPerCharacter, bytesPerState = 512, 256
)

type patternKey struct{ source, flags string }

var patterns = struct {
	sync.RWMutex
	compiled map[patternKey]*pattern
	weight   int
}{compiled: map[patternKey]*pattern{}}

func compilePattern(source, flags string) (*pattern, error) {
	patterns.RLock()
	p := patterns.compiled[patternKey{source, flags}]
	patterns.RUnlock()
	if p != nil {
		return p, nil
	}
	t := translator{rest: source, dotAll: true}
	p, err := t.compile(flags)
	if err != nil {
		return nil, err
	}
	if weight := leastWeight + p.states + len(source) + len(flags); weight <= maxCachedWeight {
		patterns.Lock()
		defer patterns.Unlock()
		if patterns.weight += weight; patterns.weight > maxCachedWeight {
			clear(patterns.compiled)
			patterns.weight = weight
		}
		patterns.compiled[patternKey{strings.Clone(source), strings.Clone(flags)}] = p
	}
	return p, nil
}

// translator turns one of PostgreSQL's regular expressions into one of Go's.
// In PostgreSQL the first quantifier decides whether the whole match is the
// longest or the shortest.
type translator struct {
	rest string
	out  []byte

	foldCase, dotAll, multiline, expanded, literal bool

	quantified, shortest, looksBehind bool
	// asWritten gives each quantifier its own preference, as Go does.
	asWritten bool
}

var (
	embeddedFlags = regexp.MustCompile(`^\(\?([a-z]+)\)`)
	quantifier    = regexp.MustCompile(`^([*+?]|\{\d+(,\d*)?\})\??`)
	codePoint     = regexp.MustCompile(`^(?:u([[:xdigit:]]{4})|U([[:xdigit:]]{8})|x([[:xdigit:]]+))`)
	lookAround    = regexp.MustCompile(`^\(\?<?[=!]`)
	namedClass    = regexp.MustCompile(`^\[:[a-z]+:\]`)
)

func invalidPattern(problem string) error {
	return sqlstate.Errorf(sqlstate.InvalidRegularExpression, "invalid regular expression: %s", problem)
}

func unsupportedPattern(what string) error {
	return sqlstate.Unsupported("%s in a regular expression", what)
}

func (t *translator) compile(flags string) (*pattern, error) {
	if err := t.setFlags(flags); err != nil {
		return nil, err
	}
	if err := memory.Check(len(t.rest) * bytesPerCharacter); err != nil {
		return nil, err
	}
	if rest, ok := strings.CutPrefix(t.rest, "***="); ok && !t.literal {
		t.rest, t.literal = rest, true
	} else if m := embeddedFlags.FindStringSubmatch(t.rest); m != nil && !t.literal {
		if t.rest = t.rest[len(m[0]):]; t.setFlags(m[1]) != nil {
			return nil, invalidPattern("invalid embedded option")
		}
	}
	for flag, on := range map[string]bool{"(?i)": t.foldCase, "(?s)": t.dotAll, "(?m)": t.multiline} {
		if on {
			t.out = append(t.out, flag...)
		}
	}
	for t.rest != "" {
		if err := t.step(); err != nil {
			return nil, err
		}
	}
	source, longest := string(t.out), !t.shortest && !t.asWritten
	p, err := newPattern(source, longest)
	if err == nil && t.looksBehind {
		p.resumed, err = newPattern("(?s:.)(?:"+source+")", longest)
	}
	return p, err
}

// newPattern compiles one of Go's regular expressions, if the node has the memory.
func newPattern(source string, longest bool) (*pattern, error) {
	tree, err := syntax.Parse(source, syntax.Perl)
	if problem, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, invalidPattern(string(problem.Code))
	}
	p := &pattern{states: countStates(tree)}
	if err := memory.Reserve(p.states * bytesPerState); err != nil {
		return nil, err
	}
	defer memory.Release(p.states * bytesPerState)
	if p.re, err = regexp.Compile(source); err == nil && longest {
		p.re.Longest()
	}
	return p, err
}

// countStates estimates the size of an automaton, which repeats may make far larger than its text.
func countStates(tree *syntax.Regexp) int {
	n := 1
	if tree.Op == syntax.OpLiteral {
		n = len(tree.Rune)
	}
	for _, sub := range tree.Sub {
		n += countStates(sub)
	}
	return n * max(tree.Min, tree.Max, 1)
}

func (t *translator) setFlags(flags string) error {
	for _, flag := range flags {
		switch flag {
		case 'i', 'c':
			t.foldCase = flag == 'i'
		case 'n', 'm', 's', 'p', 'w':
			t.dotAll, t.multiline = flag == 's' || flag == 'w', flag != 's' && flag != 'p'
		case 'x', 't':
			t.expanded = flag == 'x'
		case 'q':
			t.literal = true
		case 'g':
		case 'b', 'e':
			return unsupportedPattern("the option " + string(flag))
		default:
			return invalidArgument(`invalid regular expression option: "%c"`, flag)
		}
	}
	return nil
}

// emit writes text in place of the next size bytes.
func (t *translator) emit(text string, size int) {
	t.out, t.rest = append(t.out, text...), t.rest[size:]
}

func (t *translator) step() error {
	r, size := utf8.DecodeRuneInString(t.rest)
	switch q := quantifier.FindString(t.rest); {
	case r >= utf8.RuneSelf:
		t.emit("(?-i:"+string(r)+")", size) // only ASCII letters have case
	case t.literal:
		t.emit(regexp.QuoteMeta(string(r)), size)
	case q != "":
		t.quantify(q)
	case r == '\\':
		return t.escape()
	case r == '[':
		return t.bracket()
	case lookAround.MatchString(t.rest):
		return unsupportedPattern("lookahead or lookbehind")
	case strings.HasPrefix(t.rest, "(?:"):
		t.emit("(?:", len("(?:"))
	case strings.HasPrefix(t.rest, "(?"):
		return invalidPattern("quantifier operand invalid")
	case t.expanded && r == '#':
		_, t.rest, _ = strings.Cut(t.rest, "\n")
	case t.expanded && strings.TrimSpace(string(r)) == "":
		t.emit("", size)
	default:
		t.looksBehind = t.looksBehind || r == '^'
		t.emit(string(r), size)
	}
	return nil
}

func (t *translator) quantify(q string) {
	lazy := len(q) > 1 && q[len(q)-1] == '?'
	if fixed := q[0] == '{' && !strings.Contains(q, ","); !t.quantified && !fixed {
		t.quantified, t.shortest = true, lazy
	}
	if t.emit(q, len(q)); t.shortest && !lazy && !t.asWritten {
		t.emit("?", 0)
	}
}

var escapes = map[byte]string{'y': `\b`, 'Y': `\B`, 'A': `\A`, 'Z': `\z`, 'b': `\x08`, 'B': `\\`, 'e': `\x1b`, 's': `\s`}

func (t *translator) escape() error {
	if len(t.rest) == 1 {
		return invalidPattern(`invalid escape \ sequence`)
	}
	c := t.rest[1]
	t.looksBehind = t.looksBehind || strings.IndexByte("yYAmM", c) >= 0
	switch m := codePoint.FindStringSubmatch(t.rest[1:]); {
	case m != nil:
		t.emit(`\x{`+m[1]+m[2]+m[3]+"}", 1+len(m[0]))
	case escapes[c] != "":
		t.emit(escapes[c], 2)
	case strings.IndexByte("dDSwWafnrtv0", c) >= 0:
		t.emit(t.rest[:2], 2)
	case c == 'm' && startsWord(t.rest[2:]), c == 'M' && endsWord(t.out):
		t.emit(`\b`, 2)
	case c == 'm' || c == 'M' || c == 'c':
		return unsupportedPattern(t.rest[:2] + " in this place")
	case '1' <= c && c <= '9':
		return unsupportedPattern("a back reference")
	case isAlphanumeric(c):
		return invalidPattern(`invalid escape \ sequence`)
	default:
		r, size := utf8.DecodeRuneInString(t.rest[1:])
		t.emit(fmt.Sprintf(`\x{%x}`, r), 1+size)
	}
	return nil
}

// Beside what must match a word's character, the start or end of a word is any boundary.
var (
	startsWord = regexp.MustCompile(`^\(*(\w|\\[wd])($|[^*?{])`).MatchString
	wordAtEnd  = regexp.MustCompile(`((^|[^\\])\w|\\[wd])\+?$`)
)

func endsWord(source []byte) bool {
	const longest = len(`\w+`) + utf8.UTFMax
	source = bytes.TrimRight(source, ")")
	return wordAtEnd.Match(source[max(len(source)-longest, 0):])
}

func isAlphanumeric(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z' }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (t *translator) bracket() error {
	t.emit("[", 1)
	negated := strings.HasPrefix(t.rest, "^")
	if negated {
		t.emit("^", 1)
	}
	if negated && !t.dotAll {
		t.emit(`\n`, 0)
	}
	for first := true; t.rest != ""; first = false {
		switch class := namedClass.FindString(t.rest); {
		case class != "":
			t.emit(class, len(class))
		case t.rest[0] == ']' && !first:
			t.emit("]", 1)
			return nil
		case strings.HasPrefix(t.rest, "[.") || strings.HasPrefix(t.rest, "[=") || strings.HasPrefix(t.rest, "[:"):
			return unsupportedPattern("a collating element")
		case t.rest[0] == '\\':
			if err := t.escape(); err != nil {
				return err
			}
		case t.rest[0] == ']' || t.rest[0] == '-' && first:
			t.emit(`\`+t.rest[:1], 1)
		default:
			t.emit(t.rest[:1], 1)
		}
	}
	return invalidPattern("brackets [] not balanced")
}
