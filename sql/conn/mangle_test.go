package conn_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

var (
	statementLine = regexp.MustCompile(`(?m)^(select|insert|update|delete|create (table|index|unique)|alter|drop|values|truncate|explain|set|show) [^;\n]*$`)
	tokenPattern  = regexp.MustCompile(`'[^']*'|\w+|[<>=|:]+|\S`)
)

// scriptStatements returns the statements of a script that fit on one line.
func scriptStatements(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return statementLine.FindAllString(string(text), -1)
}

// mangle replaces a few tokens of one statement with a few of another.
func mangle(r *rand.Rand, statements []string) string {
	tokens, donor := tokenPattern.FindAllString(pick(r, statements...), -1), tokenPattern.FindAllString(pick(r, statements...), -1)
	at, from := 1+r.IntN(len(tokens)-1), r.IntN(len(donor))
	graft := donor[from:min(from+pick(r, 0, 1, 1, 1, 2, 3, 6), len(donor))]
	return strings.Join(slices.Replace(tokens, at, min(at+pick(r, 0, 1, 1, 1, 2), len(tokens)), graft...), " ")
}

func TestMangledStatementsCauseNoInternalError(t *testing.T) {
	paths, err := filepath.Glob("testdata/*/*")
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range paths {
		s, statements := startCluster(t, 1).connect(0), scriptStatements(t, path)
		for _, sql := range statements {
			if !strings.HasPrefix(sql, "drop") {
				s.query(t.Context(), &transcript{}, sql)
			}
		}
		r := rand.New(rand.NewPCG(*firstSeed, 0))
		for range 200 * *seedCount {
			sql, out := mangle(r, statements), &transcript{}
			s.run("begin")
			if s.query(t.Context(), out, sql); out.code == sqlstate.InternalError || out.code == sqlstate.DataCorrupted {
				t.Errorf("-seed %d: %s\n%s", *firstSeed, sql, out)
			}
			s.run("rollback")
		}
	}
}
