package conn_test

import (
	"fmt"
	"strings"
)

// These are the generator's less plain forms. Wherever rows are merged or sorted by
// a computed value, it is cast so that equal values also look alike.

func (g generator) join(most int, item func() string) string {
	return strings.Join(g.several(most, item), ", ")
}

func (g generator) comparable(aliases []string, f family) string {
	value := pick(g.Rand, g.column(aliases, f), g.value(aliases, f, 1))
	if f == texts {
		return "(" + value + ")::text"
	}
	return "(" + value + ")" + pick(g.Rand, "::int", "::int8", "::float8", "::numeric(12,1)")
}

// function applies an operator or function to values that sub makes.
func (g generator) function(aliases []string, f family, sub func() string) string {
	whole := func() string { return pick(g.Rand, aliases...) + pick(g.Rand, ".a", ".b", ".s", ".id") }
	forms := []string{"upper(%s)", "substr(%s, 2)", "rtrim(%s)", "replace(%s, 'a', 'b')", "(array[%s, 'z'])[" + whole() + "]"}
	if f == numbers {
		forms = []string{
			"abs(%s)", "(- %s)", "(%s)::int", "(%s / nullif(" + whole() + ", 0))", "((%s)::int8 %% nullif(" + whole() + ", 0))",
			"case " + whole() + " when 1 then %s when " + whole() + " then 7 end", "greatest((%s)::int, " + whole() + ")",
			"(%s + length(" + g.column(aliases, texts) + "))",
		}
	}
	return fmt.Sprintf(pick(g.Rand, forms...), sub())
}

// rowTest compares several columns of one of subjects at once, or one with an array.
func (g generator) rowTest(subjects, aliases []string, depth int) string {
	subject := pick(g.Rand, subjects...)
	columns := pick(g.Rand, []string{"a", "id"}, []string{"id", "a"}, []string{g.anyColumn(), g.anyColumn()}, []string{g.anyColumn(), g.anyColumn(), "id"})
	row := func(field func(column string, f family) string) string {
		var fields []string
		for _, column := range columns {
			f := numbers
			if column == "c" || column == "w" {
				f = texts
			}
			fields = append(fields, field(column, f))
		}
		return strings.Join(fields, ", ")
	}
	left := "(" + row(func(column string, _ family) string { return subject + "." + column }) + ")"
	values := func() string {
		return "(" + row(func(_ string, f family) string {
			return pick(g.Rand, g.constant(f), g.constant(f), g.column(aliases, f))
		}) + ")"
	}
	switch n := g.IntN(5); {
	case n == 0:
		return left + pick(g.Rand, " in (", " in (", " not in (") + g.join(5, values) + ")"
	case n == 1 && depth > 0:
		from, inner := g.subquery(aliases, depth-1)
		return left + pick(g.Rand, " in", " in", " not in", " < all", " >= any") +
			" (select " + row(func(_ string, f family) string { return g.column(inner, f) }) + from + ")"
	case n == 2:
		f := g.family()
		return g.column(subjects, f) + pick(g.Rand, " = any", " = any", " <> all", " > any") +
			" (array[" + g.join(3, func() string { return pick(g.Rand, g.constant(f), g.constant(f), g.column(aliases, f)) }) + "])"
	}
	return left + pick(g.Rand, " = ", " < ", " <= ", " > ", " >= ", " <> ", " is distinct from ") + values()
}

// derived returns a subquery that has a table's columns, and whose ids differ.
// It may read the relations of outer.
func (g generator) derived(outer []string) string {
	own := []string{"d"}
	from := func() string {
		if len(outer) > 0 {
			return " from " + pick(g.Rand, generatedTables...) + " d where " + g.comparison(own, outer, 1)
		}
		return " from " + pick(g.Rand, generatedTables...) + " d" + g.where(own)
	}
	switch g.IntN(9) {
	case 0:
		return "(select min(id) id, a, max(b) b, min(s) s, sum(n) n, max(f) f, max(c) c, min(w) w" + from() + " group by a)"
	case 1:
		return "(select *" + from() + " order by " + g.anyColumn() + g.direction() + ", id limit " + fmt.Sprint(g.values.IntN(9)) + ")"
	case 2:
		return "(select *" + from() + " union all select id + 1000, a, b, s, n, f, c, w" + from() + ")"
	case 3:
		return "(select *" + from() + pick(g.Rand, " except ", " intersect all ") + "select *" + from() + ")"
	case 4:
		return "(select distinct on (a) *" + from() + " order by a, id desc)"
	case 5:
		return "(select id, a, rank() over (partition by a order by s) b, s, n, f, c, w" + from() + ")"
	case 6:
		return "(select id, coalesce(s, 1) a, a + b b, 2 s, n, f, c, w" + from() + ")"
	}
	return "(select *" + from() + ")"
}

func (g generator) rows() (from string, aliases []string) {
	from, aliases = g.from()
	return from + g.where(aliases), aliases
}

func (g generator) setOperation() string {
	first, second := g.family(), g.family()
	// One type for a column keeps the sides' equal values alike.
	casts := map[family]string{numbers: pick(g.Rand, "::int", "::numeric(12,1)")}
	branch := func() string {
		from, aliases := g.rows()
		return "select " + g.comparable(aliases, first) + casts[first] + ", " + g.comparable(aliases, second) + casts[second] + from
	}
	sql := branch()
	for range 1 + g.IntN(2) {
		sql += pick(g.Rand, " union ", " union all ", " intersect ", " intersect all ", " except ", " except all ") + branch()
	}
	return sql + " order by 1" + g.direction() + ", 2" + g.direction()
}

func identity(aliases []string) string { return strings.Join(aliases, ".id, ") + ".id" }

func (g generator) aggregate(aliases []string) string {
	call := pick(g.Rand, "count(*)", "sum("+g.column(aliases, numbers)+")", "avg("+g.column(aliases, numbers)+")", "count("+g.value(aliases, g.family(), 1)+")",
		"min("+g.column(aliases, g.family())+")", "bool_or("+g.condition(aliases, 0)+")")
	return call + pick(g.Rand, "", "", " filter (where "+g.condition(aliases, 1)+")")
}

func (g generator) groupedQuery() string {
	from, aliases := g.rows()
	column := g.column(aliases, g.family())
	ordered := pick(g.Rand, "array_agg("+column+" order by "+column+g.direction()+")", "array_agg(distinct "+g.column(aliases, texts)+")",
		"string_agg("+g.column(aliases, texts)+", ',' order by "+identity(aliases)+")")
	return "select " + g.comparable(aliases, g.family()) + ", " + ordered + ", " + g.join(3, func() string { return g.aggregate(aliases) }) + from +
		" group by 1" + pick(g.Rand, "", " having "+g.aggregate(aliases)+" is not null") + " order by 1" + g.direction()
}

func (g generator) frame(unit string) string {
	offset := func() string { return fmt.Sprint(g.values.IntN(3)) }
	starts := []string{"unbounded preceding", offset() + " preceding", "current row", offset() + " following"}
	ends := []string{offset() + " preceding", "current row", offset() + " following", "unbounded following"}
	start := g.IntN(len(starts))
	return " " + unit + " between " + starts[start] + " and " + pick(g.Rand, ends[max(start-1, 0):]...) +
		pick(g.Rand, "", "", "", " exclude current row", " exclude group", " exclude ties")
}

func (g generator) windowQuery() string {
	from, aliases := g.rows()
	call := func() string {
		over := " over (" + pick(g.Rand, "", "partition by "+g.column(aliases, g.family())) + " order by " + g.column(aliases, numbers) + g.direction()
		column := g.column(aliases, g.family())
		switch g.IntN(4) {
		case 0:
			return pick(g.Rand, "rank()", "dense_rank()", "percent_rank()", "cume_dist()") + over + ")"
		case 1:
			return g.aggregate(aliases) + over + pick(g.Rand, "", g.frame("range"), g.frame("groups")) + ")"
		}
		return pick(g.Rand, "row_number()", "ntile(4)", "lag("+column+")", "lead("+column+", "+g.integer()+")", "first_value("+column+")",
			"last_value("+column+")", "nth_value("+column+", 2)", g.aggregate(aliases)) + over + ", " + identity(aliases) + pick(g.Rand, "", g.frame("rows")) + ")"
	}
	return "select " + g.join(3, call) + from + " order by " + identity(aliases)
}

func (g generator) recursiveQuery() string {
	return "with recursive r (k, depth) as (select x.a, 0 from " + pick(g.Rand, generatedTables...) + " x where x.id < 4" +
		pick(g.Rand, " union ", " union all ") + "select x.s::int, depth + 1 from r join " + pick(g.Rand, generatedTables...) +
		" x on x." + pick(g.Rand, "a", "b", "id") + " = r.k where depth < 3 and " + g.condition([]string{"x"}, 1) +
		") select k, depth, count(*) from r group by 1, 2 order by 1, 2"
}

func (g generator) expandingQuery() string {
	from, aliases := g.rows()
	return "select generate_series(1, " + pick(g.Rand, aliases...) + ".a), unnest(array[" + g.comparable(aliases, texts) + ", 'z'])" + from + " order by 1, 2"
}

// anyQuery returns a query of any form, whose result has one right order.
func (g generator) anyQuery() string {
	// A query of WITH takes the name of a table, for what follows it.
	with := pick(g.Rand, "", "", "", "", "with v as "+pick(g.Rand, "", "materialized ")+g.derived(nil)+" ")
	switch g.IntN(16) {
	case 0, 1:
		return with + g.setOperation()
	case 2, 3:
		return with + g.windowQuery()
	case 4, 5:
		return with + g.groupedQuery()
	case 6:
		return pick(g.Rand, g.recursiveQuery, g.expandingQuery)()
	}
	return with + g.query()
}
