package conn_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator makes random schemas and statements that raise no error which
// depends on the order of evaluation. Values come from small domains, so that
// conditions and joins often match.
type generator struct {
	*rand.Rand
	// values picks constants. Reseeding it alone repeats a shape with other literals.
	values *rand.Rand
}

type family int

const (
	numbers family = iota
	texts
)

var (
	generatedTables = []string{"t", "u", "v"}
	// Every table has these columns besides id, which tells its rows apart.
	generatedColumns = map[family][]string{numbers: {"a", "b", "s", "n", "f"}, texts: {"c", "w"}}
)

const generatedDefinition = "(id int not null, a int not null, b bigint, s smallint, n numeric(4,1), f float8, c char(3), w varchar(4))"

func pick[T any](r *rand.Rand, options ...T) T { return options[r.IntN(len(options))] }

func (g generator) several(most int, item func() string) []string {
	list := make([]string, 1+g.IntN(most))
	for i := range list {
		list[i] = item()
	}
	return list
}

func (g generator) family() family { return pick(g.Rand, numbers, numbers, texts) }

func (g generator) column(aliases []string, f family) string {
	return pick(g.Rand, aliases...) + "." + pick(g.Rand, generatedColumns[f]...)
}

func (g generator) anyColumn() string { return pick(g.Rand, generatedColumns[g.family()]...) }

// keys returns statements that give a filled table random keys and indexes.
func (g generator) keys(table string) (list []string) {
	for range g.IntN(4) {
		columns := g.several(3, func() string {
			return g.anyColumn() + pick(g.Rand, "", "", " desc", " nulls first", " desc nulls last")
		})
		unique := pick(g.Rand, "", "", "unique ")
		if unique != "" {
			columns = append(columns, "id")
		}
		list = append(list, fmt.Sprintf("create %sindex on %s (%s)", unique, table, strings.Join(columns, ", ")))
	}
	if key := pick(g.Rand, "", "id", "a, id", "a, id", "id, a"); key != "" {
		list = slices.Insert(list, g.IntN(len(list)+1), fmt.Sprintf("alter table %s add primary key (%s)", table, key))
	}
	return list
}

func (g generator) integer() string { return fmt.Sprint(g.values.IntN(7) - 2) }

func (g generator) decimal() string { return fmt.Sprintf("%.1f", float64(g.values.IntN(12)-4)/2) }

func (g generator) text() string {
	return pick(g.values, "''", "'a'", "'a '", "'ab'", "'b'", "'b  '", "'B'", "'é'")
}

func (g generator) pattern() string {
	return pick(g.values, "''", "'%'", "'a%'", "'a %'", "'a_'", "'_b%'", "'b  '", "'b'", `'\a%'`, "'é%'", "'%b'")
}

func (g generator) insert(table string, firstID, rows int) string {
	var list []string
	for id := firstID; id < firstID+rows; id++ {
		row := []string{fmt.Sprint(id), g.integer()}
		for _, value := range []string{g.integer(), g.integer(), g.decimal(), g.decimal(), g.text(), g.text()} {
			row = append(row, pick(g.Rand, value, value, value, value, "null"))
		}
		list = append(list, "("+strings.Join(row, ", ")+")")
	}
	return "insert into " + table + " values " + strings.Join(list, ", ")
}

func (g generator) constant(f family) string {
	if f == texts {
		return g.text() + pick(g.Rand, "", "", "::text", "::varchar", "::char(3)")
	}
	return pick(g.Rand, g.integer(), g.integer(), g.integer(), g.integer(), g.decimal(), g.decimal()+"::float8",
		g.integer()+"::int8", pick(g.Rand, "null::int", "5000000000", "-1e30", "'NaN'::numeric"))
}

func (g generator) value(aliases []string, f family, depth int) string {
	sub := func() string { return g.value(aliases, f, depth-1) }
	switch n := g.IntN(12); {
	case depth == 0 || n < 6:
		return g.column(aliases, f)
	case n == 6 && f == numbers:
		return "(" + sub() + pick(g.Rand, " + ", " - ", " * ") + pick(g.Rand, g.integer(), g.column(aliases, f)) + ")"
	case n == 6:
		return "(" + sub() + " || " + g.text() + ")"
	case n == 7:
		return pick(g.Rand, "coalesce(", "nullif(") + sub() + ", " + sub() + ")"
	case n == 8:
		return "case when " + g.condition(aliases, depth-1) + " then " + sub() + " else " + sub() + " end"
	case n == 9 && f == numbers:
		from, inner := g.subquery(aliases, depth-1)
		return "(select " + pick(g.Rand, "max", "min", "count") + "(" + g.column(inner, f) + ")" + from + ")"
	}
	return g.function(aliases, f, sub)
}

func (g generator) subquery(aliases []string, depth int) (from string, inner []string) {
	inner = []string{fmt.Sprint("q", len(aliases))}
	where := g.comparison(inner, append(slices.Clone(aliases), inner...), depth)
	return " from " + pick(g.Rand, generatedTables...) + " " + inner[0] + " where " + where, inner
}

// comparison tests a column of one of subjects.
func (g generator) comparison(subjects, aliases []string, depth int) string {
	f := g.family()
	column, op := g.column(subjects, f), pick(g.Rand, " = ", " = ", " = ", " < ", " <= ", " > ", " >= ", " <> ")
	switch g.IntN(14) {
	case 12, 13:
		return g.rowTest(subjects, aliases, depth)
	case 0:
		return column + pick(g.Rand, "", " not") + " between " + g.constant(f) + " and " + g.constant(f)
	case 1:
		return column + pick(g.Rand, "", "", " not") + " in (" + strings.Join(g.several(4, func() string { return g.constant(f) }), ", ") + ")"
	case 7:
		return g.column(subjects, texts) + " like " + pick(g.Rand, g.pattern(), g.pattern(), g.pattern()+" || '%'", g.column(aliases, texts))
	case 2, 8:
		return column + pick(g.Rand, " is null", " is null", " is not null", " is distinct from "+g.constant(f))
	case 3, 4:
		return column + op + g.value(aliases, f, depth)
	case 5:
		return g.constant(f) + op + column
	case 6:
		return pick(g.Rand, subjects...) + ".id" + op + pick(g.Rand, fmt.Sprint(g.values.IntN(30)), g.constant(numbers))
	}
	return column + op + g.constant(f)
}

func (g generator) condition(aliases []string, depth int) string {
	sub := func() string { return g.condition(aliases, depth-1) }
	switch n := g.IntN(16); {
	case depth == 0 || n > 3:
		return g.comparison(aliases, aliases, depth)
	case n == 0:
		return "(" + sub() + pick(g.Rand, " or ", " or ", " and ") + sub() + ")"
	case n == 1:
		return "not (" + sub() + ")"
	}
	from, inner := g.subquery(aliases, depth-1)
	if f := g.family(); g.IntN(2) == 0 {
		return g.column(aliases, f) + pick(g.Rand, " in", " not in", " > any", " <= all") + " (select " + g.column(inner, f) + from + ")"
	}
	return "exists (select 1" + from + ")"
}

func (g generator) where(aliases []string) string {
	if g.IntN(6) == 0 {
		return ""
	}
	return " where " + strings.Join(g.several(2, func() string { return g.condition(aliases, 2) }), " and ")
}

func (g generator) from() (clause string, aliases []string) {
	source := func(lateral []string) string {
		table := pick(g.Rand, generatedTables...)
		if len(lateral) > 0 {
			table = "lateral " + g.derived(lateral)
		} else if g.IntN(5) == 0 {
			table = g.derived(nil)
		}
		aliases = append(aliases, fmt.Sprint("x", len(aliases)))
		return table + " " + aliases[len(aliases)-1]
	}
	clause = " from " + source(nil)
	for range pick(g.Rand, 0, 0, 0, 1, 1, 2) {
		earlier, op := aliases, pick(g.Rand, " = ", " = ", " = ", " < ")
		switch g.IntN(8) {
		case 0:
			clause, op = clause+" full join "+source(nil), " = "
		case 1:
			clause += pick(g.Rand, " join ", " left join ") + source(earlier)
		default:
			clause += pick(g.Rand, " join ", " join ", " left join ", " right join ") + source(nil)
		}
		last, f := aliases[len(earlier):], g.family()
		clause += " on " + g.column(last, f) + op + g.column(earlier, f)
		clause += pick(g.Rand, "", " and "+g.condition(aliases, 1))
	}
	return clause, aliases
}

func (g generator) direction() string {
	return pick(g.Rand, "", "", "", " desc", " desc", " nulls first", " desc nulls last")
}

// query returns a SELECT whose result has one right order.
func (g generator) query() string {
	from, aliases := g.rows()
	column := func() string { return g.column(aliases, g.family()) }
	window := pick(g.Rand, "", fmt.Sprint(" limit ", g.values.IntN(6)), fmt.Sprint(" limit 4 offset ", g.values.IntN(6)))
	switch g.IntN(6) {
	case 0:
		return "select " + strings.Join(g.several(2, func() string { return pick(g.Rand, "min(", "max(") + column() + ")" }), ", ") + from
	case 1:
		key := pick(g.Rand, column(), g.column(aliases, numbers)+" + 1")
		return "select " + key + ", count(*), count(distinct " + column() + "), sum(" + g.column(aliases, numbers) + ")" + from +
			" group by " + pick(g.Rand, key, "1") + pick(g.Rand, "", " having count(*) > "+g.integer()) + " order by 1" + g.direction() + window
	case 2:
		return "select distinct " + column() + ", " + column() + from + " order by 1" + g.direction() + ", 2" + g.direction() + window
	}
	// Only the sort keys are shown, so ties may fall either way.
	keys := g.several(3, func() string { return pick(g.Rand, column(), column(), aliases[0]+".a", aliases[0]+".id") })
	targets, direction := slices.Clone(keys), g.direction()
	if g.IntN(2) == 0 {
		targets = append(targets, g.value(aliases, g.family(), 2))
		for _, alias := range aliases {
			keys = append(keys, alias+".id")
		}
	}
	for i := range keys {
		keys[i] += pick(g.Rand, direction, direction, g.direction())
	}
	return "select " + strings.Join(targets, ", ") + from + " order by " + strings.Join(keys, ", ") + window
}

func (g generator) write(nextID int) string {
	table, self := pick(g.Rand, generatedTables...), []string{"x"}
	switch g.IntN(5) {
	case 0:
		return g.insert(table, nextID, 3)
	case 1:
		return "delete from " + table + " x where " + g.condition(self, 1) + " and x.a = " + g.integer()
	}
	set := pick(g.Rand, "a = "+g.integer(), "b = s, s = a", "n = "+g.decimal(), "f = null", "c = "+g.text(), "w = c", "id = -id",
		"b = (select max(a) from t where t.id < x.id)")
	return "update " + table + " x set " + set + " where " + g.condition(self, 1)
}
