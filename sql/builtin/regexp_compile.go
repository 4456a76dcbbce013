package builtin

import (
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

// Bounds of the cache of compiled patterns.
const (
	maxPatterns      = 256
	maxCachedPattern = 1024
)

type patternKey struct{ source, flags string }

var patterns = struct {
	sync.RWMutex
	compiled map[patternKey]*pattern
}{compiled: map[patternKey]*pattern{}}

// pattern is a compiled regular expression.
type pattern struct {
	*regexp.Regexp
	// looksBehind says that a match depends on the text before it.
	looksBehind bool
	// states is the size of its automaton, once measured.
	measured sync.Once
	states   int
}

func compilePattern(source, flags string) (*pattern, error) {
	patterns.RLock()
	p := patterns.compiled[patternKey{source, flags}]
	patterns.RUnlock()
	if p != nil {
		return p, nil
	}
	t := translator{rest: source, dotAll: true}
	p, err := t.compile(flags)
	if err == nil && len(source)+len(flags) <= maxCachedPattern {
		patterns.Lock()
		defer patterns.Unlock()
		if len(patterns.compiled) == maxPatterns {
			clear(patterns.compiled)
		}
		patterns.compiled[patternKey{strings.Clone(source), strings.Clone(flags)}] = p
	}
	return p, err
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
	const bytesPerCharacter = 512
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
	re, err := regexp.Compile(string(t.out))
	if problem, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, invalidPattern(string(problem.Code))
	}
	if !t.shortest && !t.asWritten {
		re.Longest()
	}
	return &pattern{Regexp: re, looksBehind: t.looksBehind}, nil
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
	case c == 'm' && startsWord(t.rest[2:]), c == 'M' && endsWord(string(t.out)):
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
	endsWord   = regexp.MustCompile(`((^|[^\\])\w|\\[wd])\+?\)*$`).MatchString
)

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

// matches returns the first match, or all of them. Unlike Go, PostgreSQL finds
// an empty match right after another.
func (p *pattern) matches(s string, all bool) (found [][]int, _ error) {
	if !all {
		return p.FindAllStringSubmatchIndex(s, 1), nil
	}
	list, err := p.findAll(s)
	for _, m := range list {
		if found = append(found, m); m[0] == m[1] || p.looksBehind || !p.MatchString("") {
			continue
		}
		if next := p.FindStringSubmatchIndex(s[m[1]:]); next != nil && next[1] == 0 {
			for i, offset := range next {
				if offset == 0 {
					next[i] = m[1]
				}
			}
			found = append(found, next)
		}
	}
	return found, err
}

// findAll returns Go's matches. It looks for ever more, as far as the node has memory for them.
func (p *pattern) findAll(s string) ([][]int, error) {
	const first, growth, overhead = 1 << 15, 8, 160
	for most := first; ; most = min(growth*most, len(s)+2) {
		size := min(most, len(s)) * (overhead + 16*p.NumSubexp())
		if err := memory.Reserve(size); err != nil {
			return nil, err
		}
		list := p.FindAllStringSubmatchIndex(s, most)
		if memory.Release(size); len(list) < most {
			return list, nil
		}
	}
}
