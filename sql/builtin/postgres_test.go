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
	return "(" + text + `::"` + o.oid.Name() + `")`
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
	if err := conn.Exec(t.Context(), "SET TIME ZONE '"+testZone+"'").Close(); err != nil {
		t.Fatal(err)
	}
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

// overloads returns, in a fixed order, those whose result depends on the arguments
// and the time zone alone. Polymorphic ones are for two types of element.
func overloads() (all []*Func) {
	for _, table := range []map[string][]*Func{operators, functions} {
		for _, name := range slices.Sorted(maps.Keys(table)) {
			for _, f := range table[name] {
				if f.Volatility != Volatile && f.Rows == nil && !f.UsesEngine && len(f.Args) > 0 && !slices.Contains(unrepeatable, name) {
					all = append(all, withElements(f, types.Int4), withElements(f, types.Text))
				}
			}
		}
	}
	return slices.DeleteFunc(slices.Compact(all), func(f *Func) bool {
		// Calls with WITHIN GROUP have another form, which the scripts of sql/conn test.
		return f.WithinGroup || f.NewState != nil && f.Args[0].Elem() != 0 ||
			slices.ContainsFunc(f.Args, func(oid types.OID) bool { return !slices.Contains(columnTypes, oid) })
	})
}

var unrepeatable = strings.Fields(`current_timestamp localtimestamp localtime current_setting set_config current_schemas
	format_type array_fill width_bucket`)

func withElements(f *Func, elem types.OID) *Func {
	if !slices.ContainsFunc(f.Args, isPolymorphic) {
		return f
	}
	c := *f
	c.Args = slices.Clone(f.Args)
	for i, oid := range c.Args {
		if oid == anyArray || oid == anyCompatibleArray {
			c.Args[i] = elem.Array()
		} else if isPolymorphic(oid) {
			c.Args[i] = elem
		}
	}
	return &c
}

var columnTypes = []types.OID{types.Unknown, types.Bool, types.Int2, types.Int4, types.Int8, types.Float4, types.Float8,
	types.Numeric, types.Text, types.Varchar, types.Bpchar, types.Name, types.Oid, types.Date, types.Time, types.Timestamp,
	types.Timestamptz, types.Interval, types.Bytea, types.UUID, types.JSON, types.JSONB, types.Int4Array, types.TextArray}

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
			// The query for an aggregate cannot make rows of arrays.
			if f.NewState != nil && slices.ContainsFunc(c.args, func(o operand) bool { return o.oid.Elem() != 0 }) {
				continue
			}
			// PostgreSQL's further types give it overloads that we lack, which
			// make some calls with an unknown argument ambiguous.
			got, want := c.outcome(), postgres(c)
			vague := slices.Contains(c.args, operand{types.Unknown, "NULL"}) && slices.Contains([]string{"42725", "42704", "42804"}, want)
			if got != want && got != "0A000" && want != "0A000" && !vague {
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
		if from != types.Unknown {
			all = append(all, &Func{Name: "to_json", Args: []types.OID{from}}, &Func{Name: "jsonb_build_object", Args: []types.OID{from, from}})
		}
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

var takesSmallIntegers = strings.Fields("repeat lpad rpad make_date make_time make_timestamp make_timestamptz make_interval")

func oneOf(words string) func(*rand.Rand) string {
	list := strings.Fields(words)
	return func(r *rand.Rand) string { return list[r.IntN(len(list))] }
}

func runOf(words, separator string) func(*rand.Rand) string {
	word := oneOf(words)
	return func(r *rand.Rand) string {
		text := word(r)
		for range r.IntN(4) {
			text += separator + word(r)
		}
		return text
	}
}

// vocabularies give text that means something to a function, by its name and the argument's position.
var vocabularies = func() map[string]func(*rand.Rand) string {
	unit := oneOf(`microseconds ms second minute hours day week month quarter year decade century millennium
		dow doy isodow isoyear epoch julian timezone timezone_hour timezone_minute nonsense`)
	zone := oneOf("UTC Asia/Kolkata europe/paris PST UTC+3 -05:30 Mars/Olympus")
	pattern := runOf(`a b a* B+ . (a|b) (a)? [^a] \s \w+ ^ $ é (b*) [[:alpha:]] a{2} \y`, "")
	encoding := oneOf("hex base64 escape")
	table := map[string]func(*rand.Rand) string{
		"extract0": unit, "date_part0": unit, "date_trunc0": unit, "date_trunc2": zone, "timezone0": zone, "make_timestamptz6": zone,
		"encode1": encoding, "decode1": encoding, "regexp_replace2": runOf(`x \1 \& \\`, ""), "regexp_replace3": oneOf("g gi i"),
	}
	for name := range strings.FieldsSeq("~ ~* !~ !~* regexp_like regexp_match regexp_replace regexp_count regexp_substr regexp_split_to_array") {
		table[name+"1"] = pattern
	}
	return table
}()

var (
	timePicture = runOf(`YYYY YY Y,YYY IYYY IW IDDD ID MM FMMM Month FMMONTH mon Day dy DD DDth FMDDTH DDD D W WW Q CC J RM
		HH HH24 MI SS MS US FF2 SSSS AM p.m. BC TZ TZH:TZM OF "at"`, "-")
	spanPicture    = runOf("YYYY MM DD HH24 HH12 MI SS MS", ":")
	numberPictures = oneOf(`999 0999 FM999 9.99 FM9.99 FM990.00 FM90.099 9,999.9 FM9G999D99 S999 999S 999MI MI999 SG99.9 PL999
		999PR FM99PR 999th L99.9 $99,999,990.00 .99 FM0000 9999999999999999999999.999`)
)

// randomPicture suits the type of to_char's first argument.
func randomPicture(r *rand.Rand, oid types.OID) string {
	switch oid.Category() {
	case types.NumberCategory:
		return numberPictures(r)
	case types.TimespanCategory:
		return spanPicture(r)
	}
	return timePicture(r)
}

func randomCall(r *rand.Rand, f *Func) testCall {
	c, rows := testCall{name: f.Name}, 1
	if f.NewState != nil {
		rows += r.IntN(4)
	}
	for position, oid := range f.Args {
		values := make([]string, rows)
		for i := range values {
			values[i] = pgtest.Sample(r, oid)
			if oid == types.Int4 && slices.Contains(takesSmallIntegers, f.Name) {
				values[i] = strconv.Itoa(r.IntN(15) - 2)
			}
			if words := vocabularies[f.Name+strconv.Itoa(position)]; words != nil && oid == types.Text {
				values[i] = words(r)
			}
		}
		c.args = append(c.args, operand{oid, strings.Join(values, ";")})
	}
	if f.Name == "to_char" {
		c.args[1].text = randomPicture(r, f.Args[0])
	}
	return c
}

func knownDifference(f *Func, got, want string) bool {
	switch {
	case got == "0A000" || f.Name == "age" && len(f.Args) == 1:
		return true
	case got == "42846" && want == "22008":
		return true // PostgreSQL reads the operand first
	case slices.Contains([]string{"-", "age", "make_interval"}, f.Name) && got == "22008" && strings.HasPrefix(want, "interval:"):
		return true // PostgreSQL 15 lets the result overflow
	case f.Name == "::interval" && got == "22007":
		return true // PostgreSQL passes over stray punctuation
	case f.NewState != nil && len(f.Args) == 2 && f.Result == types.Float8 && want == "22003":
		return true // PostgreSQL finds an overflow beside an infinity
	case f.Name == "timezone" && strings.HasSuffix(want, "infinity"), f.Name == "make_timestamptz" && got == "22023" && want == "22008":
		return true // the zone is checked first
	case f.Name == "avg" && f.Result == types.Float8 && want == "22003":
		return true // PostgreSQL overflows in a sum of squares that avg does not need
	case f.Result == types.Numeric && got == "22003" && len(want) > 1<<11:
		return slices.Contains([]string{"^", "pow", "power"}, f.Name) // we bound inexact powers sooner
	}
	// PostgreSQL takes these from the C library, whose last digits may differ.
	a, errA := strconv.ParseFloat(strings.TrimPrefix(got, "float8:"), 64)
	b, errB := strconv.ParseFloat(strings.TrimPrefix(want, "float8:"), 64)
	inexact := strings.Fields("sin cos tan asin acos atan atan2 cbrt ||/ log log10 sinh cosh tanh cot")
	return slices.Contains(inexact, f.Name) && errA == nil && errB == nil && math.Abs(a-b) <= 1e-9*math.Abs(b)
}
