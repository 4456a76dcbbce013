//go:build postgres

package builtin

import (
	"errors"
	"flag"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/sql/types"
)

var (
	seed    = flag.Uint64("seed", 1, "seed of the random operands")
	samples = flag.Int("samples", 40, "random calls of each overload")
)

func (o operand) literal(text string) string {
	if text != "NULL" {
		text = "'" + strings.ReplaceAll(text, "'", "''") + "'"
	}
	if o.oid == types.Unknown {
		return text
	}
	return "(" + text + "::" + o.oid.Name() + ")"
}

func (c testCall) sql() string {
	args := make([]string, len(c.args))
	var columns []string
	for i, arg := range c.args {
		args[i] = arg.literal(arg.text)
		if IsAggregate(c.name) && arg.oid != types.Unknown {
			var rows []string
			for text := range strings.SplitSeq(arg.text, ";") {
				rows = append(rows, arg.literal(text))
			}
			args[i] = "c" + strconv.Itoa(i)
			columns = append(columns, "unnest(ARRAY["+strings.Join(rows, ",")+"]) "+args[i])
		}
	}
	switch {
	case c.isFunction():
		return `SELECT "` + c.name + `"(` + strings.Join(args, ",") + ") FROM (SELECT " + strings.Join(columns, ",") + ") t"
	case strings.HasPrefix(c.name, "::"):
		return "SELECT " + args[0] + c.name
	}
	return "SELECT " + strings.Join(slices.Insert(args, len(args)-1, c.name), " ")
}

func postgresOutcome(t *testing.T) func(testCall) string {
	conn := pgtest.Connect(t)
	return func(c testCall) string {
		result := conn.ExecParams(t.Context(), c.sql(), nil, nil, nil, nil).Read()
		if pgErr, ok := errors.AsType[*pgconn.PgError](result.Err); ok {
			return pgErr.Code
		} else if result.Err != nil {
			t.Fatal(result.Err)
		}
		return describe(types.OID(result.FieldDescriptions[0].DataTypeOID), result.Rows[0][0])
	}
}

func TestRecordedCallsArePostgres(t *testing.T) { runCalls(t, postgresOutcome(t)) }

// overloads returns, in a fixed order, those whose result depends on the arguments alone.
func overloads() (all []*Func) {
	for _, table := range []map[string][]*Func{operators, functions} {
		for _, name := range slices.Sorted(maps.Keys(table)) {
			all = append(all, table[name]...)
		}
	}
	return slices.DeleteFunc(all, func(f *Func) bool {
		return f.Volatility != Immutable || f.Rows != nil || slices.ContainsFunc(f.Args, isPolymorphic) || len(f.Args) == 0 || slices.Contains(f.Args, types.Void)
	})
}

var columnTypes = slices.DeleteFunc(types.All(), func(oid types.OID) bool { return oid == types.Void })

func TestResolutionAgreesWithPostgres(t *testing.T) {
	postgres := postgresOutcome(t)
	done := make(map[string]bool)
	for _, f := range overloads() {
		key := f.Name + strconv.Itoa(len(f.Args))
		if done[key] || len(f.Args) > 2 {
			continue
		}
		done[key] = true
		for i := range int(math.Pow(float64(len(columnTypes)), float64(len(f.Args)))) {
			c := testCall{name: f.Name}
			for range f.Args {
				c.args = append(c.args, operand{columnTypes[i%len(columnTypes)], "NULL"})
				i /= len(columnTypes)
			}
			got, want := c.outcome(), postgres(c)
			// PostgreSQL's further types give it overloads that we lack; one makes
			// trunc(unknown) ambiguous.
			if got != want && got != "0A000" && want != "0A000" && (f.Name != "trunc" || want != "42725") {
				t.Errorf("%s: got %s, want %s", c.sql(), got, want)
			}
		}
	}
}

func TestRandomCallsAgreeWithPostgres(t *testing.T) {
	postgres := postgresOutcome(t)
	r := rand.New(rand.NewPCG(*seed, 0))
	all := overloads()
	for _, from := range columnTypes {
		all = append(all, concatOf([]types.OID{from, from}))
		for _, to := range columnTypes {
			if to != types.Unknown {
				all = append(all, &Func{Name: "::" + to.Name(), Args: []types.OID{from}})
			}
		}
	}
	for _, f := range all {
		for range *samples {
			c := randomCall(r, f)
			if got, want := c.outcome(), postgres(c); got != want && !knownDifference(f, got, want) {
				t.Errorf("seed %d: %s: got %.200s, want %.200s", *seed, c.sql(), got, want)
				break
			}
		}
	}
}

func randomCall(r *rand.Rand, f *Func) testCall {
	c, rows := testCall{name: f.Name}, 1
	if f.NewState != nil {
		rows += r.IntN(4)
	}
	for _, oid := range f.Args {
		values := make([]string, rows)
		for i := range values {
			values[i] = pgtest.Sample(r, oid)
			if oid == types.Int4 && slices.Contains([]string{"repeat", "lpad", "rpad"}, f.Name) {
				values[i] = strconv.Itoa(r.IntN(12) - 2)
			}
		}
		c.args = append(c.args, operand{oid, strings.Join(values, ";")})
	}
	return c
}

func knownDifference(f *Func, got, want string) bool {
	switch {
	case f.Name == "avg" && f.Result == types.Float8 && want == "22003":
		return true // PostgreSQL overflows in a sum of squares that avg does not need
	case f.Result == types.Numeric && got == "22003" && len(want) > 1<<11:
		return slices.Contains([]string{"^", "pow", "power"}, f.Name) // we bound inexact powers sooner
	}
	// PostgreSQL takes these from the C library, whose last digits may differ.
	a, errA := strconv.ParseFloat(strings.TrimPrefix(got, "float8:"), 64)
	b, errB := strconv.ParseFloat(strings.TrimPrefix(want, "float8:"), 64)
	inexact := strings.Fields("sin cos tan asin acos atan atan2 cbrt ||/ log log10")
	return slices.Contains(inexact, f.Name) && errA == nil && errB == nil && math.Abs(a-b) <= 1e-9*math.Abs(b)
}
