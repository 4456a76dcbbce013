//go:build postgres

package conn_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/pgtest"
)

// Each {a|b} stands for one of its choices, and each # for a small number or NULL.
// A statement that changes a unique key takes one row, as the order of rows is free.
const (
	randomAction = "{no action|restrict|cascade|set null|set default}"
	randomKey    = " on delete " + randomAction + " on update " + randomAction + " {||deferrable|deferrable initially deferred}"
	randomSchema = `drop table if exists p, c; create table p (id int primary key, u int unique {||nulls not distinct}, v int, unique (u, id));
		create table c (id {int primary key|int unique not null}, a int default 1 references p` + randomKey + `,
		b {int|bigint} default 2 references p (u)` + randomKey + `, up int references c (id)` + randomKey + `, x int, y int, n int default 0 check (n < 4),
		g int generated always as (n + a) stored, foreign key (x, y) references p (id, u) {|match full}` + randomKey + `);
		{|create index on c (a)|create index on c (g, b)|create index on c ((a + b)) where n > 0}`
)

var randomWrites = []string{
	"insert into p values (#, #, #)", "insert into p values (#, #, #), (#, #, #) on conflict do nothing returning *",
	"insert into p values (#, #, #), (#, #, #) on conflict ({id|u}) do update set {v = p.v + 1|u = excluded.u|id = excluded.id|id = #} {|where p.v > #} returning *",
	"insert into c (id, {a|b|up|x}) values (#, #) {|on conflict do nothing|on conflict (id) do update set n = c.n + 1, a = excluded.a} returning *",
	"insert into c (id, a, b, x, y) select #, id, u, id, u from p where id = #", "insert into c (id, a, b, up) values (#, null, null, #)",
	"update p set {id = #|u = #|id = #, u = #|id = id, v = #|u = (select #)} where id = # returning *",
	"update c set {a = #|b = #|up = #|id = #|id = #, up = #|x = #|x = #, y = #|n = n + 1|a = default} where id = # returning *",
	"update c set n = p.v from p where p.id = c.a and c.id = #", "delete from {p|c} where id = # returning *",
	"with gone as (delete from p where id = # returning *) insert into p select id, {u|#}, v from gone",
	"with gone as (delete from c where a = #) delete from p where id = #",
	"{begin|begin|begin isolation level repeatable read}", "commit", "commit", "savepoint s", "rollback to s", "rollback to s", "release s",
	"set constraints all {deferred|immediate}",
}

var randomChanges = []string{
	"alter table p alter v type {bigint|int}", "alter table {p|c} add extra int {|default 3|unique|generated always as (id * 2) stored}",
	"alter table {p|c} drop extra", "alter table c alter {a|b|up} {set|drop} not null", "create unique index once on c ({a|x|(id + n)})", "drop index once",
	"truncate {c|p cascade}", "alter table p add constraint small check (v < 4) {|not valid}", "alter table p {drop|validate} constraint small",
}

var choices = regexp.MustCompile(`\{[^}]*\}|#`)

func fillIn(rng *rand.Rand, pattern string) string {
	return choices.ReplaceAllStringFunc(pattern, func(found string) string {
		if found == "#" {
			return pick(rng, "1", "1", "2", "2", "3", "3", "4", "5", "null::int")
		}
		return fillIn(rng, pick(rng, strings.Split(strings.Trim(found, "{}"), "|")...))
	})
}

// TestPostgresAgreesOnRandomWrites compares what constraints and their actions make of writes.
func TestPostgresAgreesOnRandomWrites(t *testing.T) {
	oracle, c := connectPostgres(t, pgtest.Start(t), "postgres"), startCluster(t, 2)
	// Of several broken constraints, either may be reported.
	violation := regexp.MustCompile(`ERROR 23\d+`)
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		rng, s := rand.New(rand.NewPCG(seed, 0)), c.connect(int(seed))
		var history []string
		agree := func(sql string) bool {
			got, want := &transcript{terse: true}, &transcript{terse: true}
			s.query(t.Context(), got, sql)
			oracle.query(t.Context(), want, sql)
			if violation.ReplaceAllString(got.String(), "") != violation.ReplaceAllString(want.String(), "") {
				t.Errorf("-seed %d:\n%s;\n%s\ngot:\n%s\nwant:\n%s", seed, strings.Join(history, ";\n"), sql, got, want)
				return false
			}
			if !strings.HasPrefix(sql, "select") && (got.code == "" || s.Status() != 'I') {
				history = append(history, sql)
			}
			return true
		}
		ok := agree(fillIn(rng, randomSchema))
		for i := 0; ok && i < 200; i++ {
			sql := pick(rng, randomWrites...)
			if s.Status() == 'E' {
				sql = "{rollback to s|rollback}"
			} else if s.Status() == 'I' && rng.IntN(15) == 0 {
				sql = fmt.Sprintf("begin; %s; %s; {commit|rollback}", pick(rng, randomChanges...), pick(rng, randomWrites[:2]...))
			}
			ok = agree(fillIn(rng, sql)) && agree("select id, u, v from p order by id; select id, a, b, up, x, y, n, g from c order by id")
		}
		s.Close()
		oracle.query(t.Context(), &transcript{}, "rollback")
	}
}
