package conn_test

import (
	"testing"
)

// BenchmarkQueries runs everyday queries on 200,000 rows shaped like sysbench's.
func BenchmarkQueries(b *testing.B) {
	c := startCluster(b, 1).connect(0)
	c.run(`create table t (id int primary key, k int, c char(120), amount numeric(10, 2), tag text);
		insert into t select i, i * 7919::int8 % 200003, repeat(md5(i::text), 3) || left(md5(i::text), 23), i % 9973 / 7.0, 'tag' || i % 100
		from generate_series(1, 200000) i`)
	for _, q := range []struct{ name, sql string }{
		{"point", "select c from t where id = 5000"},
		{"range", "select c from t where id between 5000 and 5099"},
		{"range-sum", "select sum(k) from t where id between 5000 and 5099"},
		{"range-order", "select c from t where id between 5000 and 5099 order by c"},
		{"range-distinct", "select distinct c from t where id between 5000 and 5099 order by c"},
		{"count", "select count(*) from t"},
		{"filter", "select count(*) from t where k < 1000 and tag <> 'x'"},
		{"sort-int", "select id, k from t order by k"},
		{"sort-text", "select id, c from t order by c"},
		{"sort-two", "select id from t order by tag, amount desc"},
		{"top", "select id, c from t order by k limit 10"},
		{"group-few", "select tag, count(*), sum(amount), avg(k) from t group by tag"},
		{"group-many", "select k, count(*), sum(amount) from t group by k"},
		{"distinct", "select count(distinct k) from t"},
		{"join", "select count(*) from t a join t b on a.k = b.k + 1"},
		{"moving", "select sum(amount) over (order by id rows 100 preceding) from t"},
	} {
		b.Run(q.name, func(b *testing.B) {
			b.ReportAllocs()
			var sink discard
			for b.Loop() {
				if err := c.Query(b.Context(), q.sql, &sink); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
