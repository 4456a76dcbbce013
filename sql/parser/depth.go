package parser

import (
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
)

const (
	// maxDepth bounds the estimated height of a parse tree.
	maxDepth = 3000
	// nestingCost is the height that a bracket or a CASE is taken to add.
	nestingCost = 4
	// maxTokens keeps a parse tree well within what the library can encode.
	maxTokens = 16 << 20
)

// frame estimates the height of what stands between two brackets, or between
// CASE and END. Separators divide it into items, which are siblings in the
// tree. Within an item, any word or symbol may add a level.
type frame struct {
	isCase bool
	// Joins and set operations nest across separators. The latter add half as much to a tree.
	joins, setOps int

	tallest  int // of the finished items
	tokens   int // in this item
	inner    int // the tallest frame in this item
	betweens int // BETWEENs in this item that await their AND
}

func (f *frame) height() int { return f.joins + f.setOps/2 + max(f.tallest, f.tokens+f.inner) }

func (f *frame) endItem() {
	f.tallest = max(f.tallest, f.tokens+f.inner)
	f.tokens, f.inner, f.betweens = 0, 0, 0
}

// gauge is the stack of open frames. The first is never popped.
type gauge []frame

func (g *gauge) top() *frame { return &(*g)[len(*g)-1] }

func (g *gauge) pop() {
	if len(*g) == 1 {
		return
	}
	height := g.top().height() + nestingCost
	*g = (*g)[:len(*g)-1]
	g.top().inner = max(g.top().inner, height)
}

// leaveCases closes frames opened by a "case" that was only a column label.
func (g *gauge) leaveCases() {
	for g.top().isCase {
		g.pop()
	}
}

func (g *gauge) symbol(c byte) {
	switch c {
	case '(', '[':
		*g = append(*g, frame{})
	case ')', ']':
		g.leaveCases()
		g.pop()
	case ',':
		g.leaveCases()
		g.top().endItem()
	case ';':
		g.leaveCases()
		*g.top() = frame{}
	case '.':
	default:
		g.top().tokens++
	}
}

// continues reports whether the symbol at an offset is surely part of the operator before it.
func continues(sql string, offset int) bool {
	const characters = "|:<>=!~*&@#?"
	return offset > 0 && strings.IndexByte(characters, sql[offset]) >= 0 && strings.IndexByte(characters, sql[offset-1]) >= 0
}

func (g *gauge) keyword(word string) {
	f := g.top()
	switch strings.ToLower(word) {
	case "case":
		*g = append(*g, frame{isCase: true})
	case "end":
		if f.isCase {
			g.pop()
		}
	case "union", "intersect", "except":
		g.leaveCases()
		g.top().setOps++
		g.top().endItem()
	case "join":
		g.leaveCases()
		g.top().joins++
		g.top().endItem()
	case "between":
		f.betweens++
		f.tokens++
	case "and":
		if f.betweens > 0 {
			f.betweens--
		} else {
			f.endItem()
		}
	case "or", "when":
		f.endItem()
	default:
		f.tokens++
	}
}

// checkDepth refuses text whose parse tree could be too tall to walk, and counts its tokens.
func checkDepth(sql string) (int, error) {
	var l sqltext.Lexer
	l.Feed(sql)
	g := gauge{{}}
	qualified := false // after a dot, a keyword is only a name
	for tokens := range maxTokens {
		kind := l.Next()
		switch {
		case kind == sqltext.End:
			return tokens, nil
		case kind == sqltext.Symbol:
			if start, _ := l.Span(); !continues(sql, start) {
				g.symbol(sql[start])
			}
		case kind == sqltext.Word && !qualified:
			g.keyword(l.Text())
		}
		qualified = kind == sqltext.Symbol && l.Text() == "."
		if g.top().height()+len(g)*nestingCost > maxDepth {
			return 0, errTooComplex()
		}
	}
	return 0, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "query has more than %d tokens", maxTokens)
}

func errTooComplex() error {
	err := sqlstate.Errorf(sqlstate.StatementTooComplex, "statement is too complex")
	err.Hint = "Nest or chain fewer expressions, joins and subqueries."
	return err
}
