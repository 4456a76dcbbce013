package sqltext

import (
	"slices"
	"strings"
	"testing"
)

func TestCommands(t *testing.T) {
	for sql, want := range map[string]string{
		"":                     "",
		";; select 1;;commit":  "SELECT COMMIT",
		"(select 1); end":      "SELECT END",
		"a ';' x; b":           "A B",
		"a 'it''s; x'; b":      "A B",
		`a '\'; b`:             "A B",
		`a E'\'; x'; b`:        "A B",
		`a e'''\'; x'; b`:      "A B",
		`a date'\'; b`:         "A B",
		`a ";""; x"; b`:        "A B",
		"a $$; x$$; b":         "A B",
		"a $t1$ $$; x $t1$; b": "A B",
		"a $1; b $2; c":        "A B C",
		"a x$y$; b":            "A B",
		"a -- ; x\n; b":        "A B",
		"/* x; /* y; */ z; */ a; /**/ b /*/ ; x ": "A B",
		"a (1; x); b": "A B",
		"a ); b":      "A B",
		`a E'\`:       "A",
	} {
		if got := strings.Join(Commands(sql), " "); got != want {
			t.Errorf("Commands(%q) = %q, want %q", sql, got, want)
		}
	}
}

func TestStateCarriesAcrossLines(t *testing.T) {
	var l Lexer
	for _, step := range []struct {
		line string
		open byte
	}{
		{"select ('a\n", '\''}, {"b', $x$\n", '$'}, {"$$ $x$ /* /*\n", '*'}, {"*/\n", '*'},
		{"*/ e'\n", '\''}, {"\\';\n", '\''}, {"' \"\n", '"'}, {"\"\n", '('}, {");\n", 0},
	} {
		for l.Feed(step.line); l.Next() != End; {
			if l.EndsStatement() != (step.open == 0 && l.Text() == ";") {
				t.Errorf("in %q: %q ends the statement", step.line, l.Text())
			}
		}
		if l.Open() != step.open {
			t.Fatalf("after %q: open = %q, want %q", step.line, l.Open(), step.open)
		}
	}
}

func TestSplit(t *testing.T) {
	got, whole := Split("; a ';' /* ; */ b -- c\n;; (d; e) ")
	if want := []Statement{{"a ';' /* ; */ b", 2}, {"(d; e)", 26}}; !slices.Equal(got, want) || !whole {
		t.Errorf("got %v, %v", got, whole)
	}
	for _, sql := range []string{"a; /* b", "a; 'b", "a; (b", "a; $$b"} {
		if _, whole := Split(sql); whole {
			t.Errorf("%q is whole", sql)
		}
	}
}
