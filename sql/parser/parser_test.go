package parser

import (
	"slices"
	"strings"
	"testing"

	pg "github.com/pganalyze/pg_query_go/v6"
	"pgregory.net/rapid"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
)

// Each way to make a tall tree is parsed at the greatest size that passes the
// check, and refused at a size that would overflow the C stack.
func TestDepthIsBounded(t *testing.T) {
	for _, tc := range [][3]string{
		{"", "1", "+1"}, {"(", "1", ")"}, {"- ", "1", ""}, {"not ", "true", ""}, {"", "1", "::int"}, {"", "1", " isnull"},
		{"f(", "1", ")"}, {"(select ", "1", ")"}, {"case when true then ", "1", " end"}, {"array[", "1", "]"},
		{"", "1", " union select 1, 2"}, {"", "1 from t", " join t on a and b"}, {"(", "1", "+1+1+1+1+1+1+1+1+1+1)"},
		{"", "1", " between 1 and 2 is null"}, {"", "1", " + t.and"}, {"", "1", " + t . /**/ or"}, {"", "'a'", ` collate "C"`},
		{"", "1", " case union select 1 end union select 1"}, {"", "1", " + e'\\','"}, {"", "1", " + $a$,$a$"},
		{"", "1", " + e''\n'\\','"}, {"", "1", " + /* /* */ , */ 1"}, {"(a or b and ", "c", ")"}, {"", "1", " at time zone 'x'"},
		{"(select 1 from ", "t", ") t"}, {"", "1", " + case when a then b end"}, {"", "1", " operator(+) 1"},
		{"", "1", " union select"}, {"", "1", "||1"}, {"~ ", "1", ""}, {"~/**/", "1", ""}, {"+-", "1", ""}, {"", "t.a", "||t.*"}, {"(", "a", ").b"},
	} {
		text := func(n int) string { return "select " + strings.Repeat(tc[0], n) + tc[1] + strings.Repeat(tc[2], n) }
		if _, err := Parse(text(200000)); !sqlstate.Is(err, sqlstate.StatementTooComplex) {
			t.Fatalf("%q: got %v", tc, err)
		}
		n := 2 * maxDepth
		for _, err := checkDepth(text(n)); err != nil; _, err = checkDepth(text(n)) {
			n = n * 9 / 10
		}
		if _, err := Parse(text(n)); n < 50 || err != nil && !sqlstate.Is(err, sqlstate.SyntaxError) {
			t.Errorf("%q at %d: %v", tc, n, err)
		}
	}
}

func TestWidthIsNotDepth(t *testing.T) {
	const n = 10000
	for _, sql := range []string{
		"values " + strings.Repeat("(1, -2, 'a' || 'b'), ", n) + "(1)",
		"select " + strings.Repeat("a between 1 and 2 and not b or ", n) + "c",
		"select case " + strings.Repeat("when a = 1 then 2 ", n) + "end",
		"select " + strings.Repeat("case when a then 1 end, ", n) + "1",
		strings.Repeat("begin; select 1 from a join b on true; end;", n),
	} {
		if _, err := checkDepth(sql); err != nil {
			t.Errorf("%.40s: %v", sql, err)
		}
	}
}

func TestShape(t *testing.T) {
	var s Shape
	s.Scan(`select a1, "2", $3, -4, 5000000000, 2147483648, .5e-3, 'it''s', e'6', 0x7 /* 8 */ -- 9`, 1000)
	want := "select a1, \"2\", $3, -\x00\x01, \x00\x02, 2147483648, \x00\x03, \x00\x04, e'6', 0x7 /* 8 */ -- 9"
	if string(s.Key) != want {
		t.Fatalf("key is %q", s.Key)
	}
	if l := s.Literals[0]; l != (Literal{Kind: Int4, Text: "4", Offset: 21, Minus: 20}) {
		t.Errorf("first literal is %+v", l)
	}
	if got := s.Literals[3].Unquoted(); got != "it's" {
		t.Errorf("string is %q", got)
	}
}

// Wherever PostgreSQL's lexer accepts a text, each literal of its shape is one
// of that lexer's constants, and both see the same commas.
func TestLexerAgreesWithPostgreSQL(t *testing.T) {
	pieces := strings.Split("'|''|\\|e|E|u&|b|n|x|\"|$|$$|$a$|a|1|2147483648|.|-|--|/*|*/|/|*|+| |\n|\r|\v|,|,|_|é", "|")
	rapid.Check(t, func(t *rapid.T) {
		for range 200 {
			sql := strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 10).Draw(t, "pieces"), "")
			if scanned, err := pg.Scan(sql); err == nil {
				compareTokens(t, sql, scanned.Tokens)
			}
		}
	})
}

func TestTwoDotsStartNoNumber(t *testing.T) {
	var s Shape
	if s.Scan("a..1", 100); len(s.Literals) != 1 || s.Literals[0].Text != "1" {
		t.Errorf("the literals are %+v", s.Literals)
	}
}

func compareTokens(t *rapid.T, sql string, tokens []*pg.ScanToken) {
	var s Shape
	s.Scan(sql, 1000)
	for _, l := range s.Literals {
		if !slices.ContainsFunc(tokens, func(token *pg.ScanToken) bool {
			return int(token.Start) == l.Offset && sql[token.Start:token.End] == l.Text
		}) {
			t.Fatalf("%q: %+v is not among %v", sql, l, tokens)
		}
	}
	var got, want []int
	var l sqltext.Lexer
	for l.Feed(sql); l.Next() != sqltext.End; {
		if start, _ := l.Span(); l.Text() == "," {
			got = append(got, start)
		}
	}
	for _, token := range tokens {
		if token.Token == pg.Token_ASCII_44 {
			want = append(want, int(token.Start))
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%q: commas at %v, want %v", sql, got, want)
	}
}

func TestShapeTellsPatternsWithoutPrefixApart(t *testing.T) {
	key := func(pattern string) string {
		var s Shape
		s.Scan("select a like '"+pattern+"'", 100)
		return string(s.Key)
	}
	if key("a%") != key("") || key("%a") != key("_") || key("a%") == key("%a") {
		t.Errorf("the keys are %q, %q, %q and %q", key("a%"), key(""), key("%a"), key("_"))
	}
}
