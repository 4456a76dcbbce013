package admin_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

const schema = `
	create table t (id int primary key, k smallint, u varchar(3), note text not null);
	create index by_k on t (k desc);
	create unique index by_u on t (u);
	insert into t values (1, 10, 'a', ''), (2, 20, 'b', ''), (3, null, null, ''), (4, null, null, '')`

// The positions of the schema's indexes.
const (
	byK = iota
	byU
)

func row(id, k int64, u string) []types.Value {
	return []types.Value{types.NewInt(id), types.NewInt(k), types.NewText(u), types.NewText("")}
}

func TestFindsPlantedDamage(t *testing.T) {
	relations := catalog.RelationTree(catalog.InitialDatabase().ID)
	first := row(1, 10, "a")
	withNote := func(values ...types.Value) func(vandal) {
		return func(v vandal) { v.putRow(append(first[:3:3], values...)...) }
	}
	for name, tc := range map[string]struct {
		damage func(vandal)
		want   []string // a pattern for each line
	}{
		"none": {func(vandal) {}, nil},
		"undecodable row": {
			func(v vandal) { v.put(v.Primary.Tree, v.key(first), []byte{1, 200}) },
			[]string{`t: the row under key \w+: stored row is damaged`},
		},
		"extra column":      {withNote(types.NewText(""), types.NewInt(1)), []string{`t: .* more than the table's 4 columns`}},
		"wrong type":        {withNote(types.NewInt(1)), []string{`t: .* "note" holds a value that is not of type text`}},
		"invalid text":      {withNote(types.NewText("\xff")), []string{`t: .* "note" holds a value that is not of type text`}},
		"NULL":              {withNote(types.Null), []string{`t: row \(id\)=\(1\) has NULL in the NOT NULL column "note"`}},
		"integer too large": {func(v vandal) { v.putRow(row(1, 1<<15, "a")...) }, []string{`t: .* not of type smallint`}},
		"string too long":   {func(v vandal) { v.putRow(row(1, 10, "long")...) }, []string{`t: .* not of type character varying\(3\)`}},
		"wrong key": {
			func(v vandal) { v.put(v.Primary.Tree, v.key(first), types.AppendRow(nil, row(9, 10, "a"))) },
			[]string{`t: row \(id\)=\(9\) is stored under the wrong key`},
		},
		"missing entry": {func(v vandal) { v.removeEntry(byK, first...) }, []string{`by_k: row \(id\)=\(1\) has no entry`}},
		"missing entry of a NULL": {
			func(v vandal) { v.removeEntry(byU, types.NewInt(3), types.Null, types.Null) },
			[]string{`by_u: row \(id\)=\(3\) has no entry`},
		},
		"missing row": {
			func(v vandal) { v.remove(v.Primary.Tree, v.key(first)) },
			[]string{`by_k: .* a row that does not exist`, `by_u: .* a row that does not exist`},
		},
		"extra entry": {
			func(v vandal) { v.putEntry(byU, row(1, 10, "z")...) },
			[]string{`by_u: the entry \w+ points to row \(id\)=\(1\), which has \(u\)=\(a\)`},
		},
		"stale entry": {
			func(v vandal) { v.putRow(row(1, 11, "a")...) },
			[]string{`by_k: row \(id\)=\(1\) has no entry`, `by_k: .* which has \(k\)=\(11\)`},
		},
		"swapped entries": {
			func(v vandal) { v.putEntry(byU, row(2, 0, "a")...); v.putEntry(byU, row(1, 0, "b")...) },
			[]string{`by_u: the entry \(u\)=\(a\) does not point to row \(id\)=\(1\)`, `by_u: .*\(u\)=\(b\) does not`, `by_u: .* which has \(u\)=\(b\)`, `by_u: .* which has \(u\)=\(a\)`},
		},
		"duplicate": {
			func(v vandal) { v.putRow(row(5, 50, "a")...); v.putEntry(byK, row(5, 50, "a")...) },
			[]string{`by_u: the entry \(u\)=\(a\) does not point to row \(id\)=\(5\)`},
		},
		"undecodable entry": {
			func(v vandal) { v.put(v.Indexes[byK].Tree, []byte{0}, nil) },
			[]string{`by_k: the entry 00: stored key is damaged`},
		},
		"malformed relation": {
			func(v vandal) { v.put(relations, []byte("x\n"), []byte("\x01{")) },
			[]string{`relations: relation 780a: a catalog record is malformed`},
		},
		"malformed database": {
			func(v vandal) { v.put(catalog.DatabaseTree(), []byte("x"), nil) },
			[]string{`databases: database "x": a catalog record is malformed`},
		},
		"shared database id": {
			func(v vandal) { v.put(catalog.DatabaseTree(), []byte("x"), []byte("\x01"+`{"id":1}`)) },
			[]string{`databases: database "x" has the id 1, which is taken`},
		},
		"malformed sequence": {
			func(v vandal) { v.put(catalog.SequenceTree(relations.DB), []byte{7}, []byte{1}) },
			[]string{`sequences: sequence 07: a catalog record is malformed`},
		},
		"unnamed index": {func(v vandal) { v.remove(catalog.NameTree(relations.DB), []byte("public\x00by_k")) }, []string{`names: the name of index "public.by_k" does not lead`}},
		"orphaned index": {
			func(v vandal) { v.Indexes = v.Indexes[:byU]; v.save() },
			[]string{`names: the name "public.by_u" belongs to no sound definition`},
		},
		"shared tree": {
			func(v vandal) { v.Indexes[byU].Tree = v.Primary.Tree; v.save() },
			[]string{`by_u: its tree belongs to table "t"`},
		},
		"lost tree": {
			func(v vandal) { v.Primary.Tree.No += 1 << 30; v.save() },
			[]string{`t: page .* is missing from storage`, `by_k: it was not compared`, `by_u: it was not compared`},
		},
		"index on no column": {
			func(v vandal) { v.Indexes[byK].Columns = []catalog.KeyColumn{{Column: 4}}; v.save() },
			[]string{`relations: relation \w+: index "by_k" is on a column that`, `by_k" belongs to no`, `by_u" belongs to no`, `t" belongs to no`, `t_pkey" belongs to no`},
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, enginetest.Config{Nodes: 2})
			c.run("", schema)
			c.vandalize("t", tc.damage)
			got := c.problems(2)
			if len(got) != len(tc.want) {
				t.Fatalf("found %q, want %q", got, tc.want)
			}
			for i, pattern := range tc.want {
				if !regexp.MustCompile(pattern).MatchString(got[i]) {
					t.Errorf("found %q, want %q", got[i], pattern)
				}
			}
		})
	}
}

func TestChecksForeignKeysAndComputedIndexes(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	c.run("", `create schema s; create table s.parent (id int primary key); insert into s.parent values (1);
		create table t (id int primary key, k int references s.parent, u text, gone int); create view v as select id from t;
		create index partial on t (upper(u)) where id > 1;
		insert into t values (1, 1, 'a', 0), (2, null, 'b', 0); alter table t drop gone`)
	if got := c.problems(1); got != nil {
		t.Fatalf("found %q in a sound database", got)
	}
	c.vandalize("t", func(v vandal) { v.putRow(row(2, 7, "c")[:3]...) })
	got := strings.Join(c.problems(1), "\n")
	for _, want := range []string{`row (id)=(2) breaks foreign key "t_k_fkey"`, "partial: row (id)=(2) has no entry", "partial: the entry"} {
		if !strings.Contains(got, want) {
			t.Errorf("found %q, want %q", got, want)
		}
	}
}

func TestDescribesOnlyTheFirstProblems(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	c.run("", schema)
	c.vandalize("t", func(v vandal) {
		for id := range int64(50) {
			v.putEntry(byU, row(100+id, 0, strings.Repeat("x", 1000)+fmt.Sprint(id))...)
		}
	})
	got := c.run("", "select name, problems, details from baton.check where problems > 0")
	if len(got) != 1 || got[0][0].Text() != "by_u" || got[0][1].Int() != 50 {
		t.Fatalf("got %v", got)
	}
	if details := got[0][2].Text(); strings.Count(details, "\n") != 9 || len(details) > 5000 {
		t.Errorf("described %q", details)
	}
}

func TestAcceptsEveryTypeAndDatabase(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	c.run("", "create database shop")
	c.run("shop", `
		create table every (id serial, b bool, f float4, d float8, n numeric, m numeric(4, -1), c char(3), s timestamp(0), z timestamptz);
		create index on every (b, f desc, d nulls first, n, m);
		create unique index on every (c desc, s, z);
		insert into every values (default, true, 0.1, '-0', 1e40, 15, 'é', '2020-01-01 00:00:00.6', 'infinity'),
			(default, false, 'NaN', 1, 'NaN', 'NaN', '', '-infinity', now()), (default, null, 1, 1.5, 1, 1, null, null, null);
		create table keyed (n numeric, c char(2), primary key (n, c));
		insert into keyed values (1.50, 'a')`)
	const want = "[[catalog relations 3 0] [catalog schemas 0 0] [catalog names 6 0] [catalog sequences 1 0] [table every 3 0] [index every_b_f_d_n_m_idx 3 0] [index every_c_s_z_idx 3 0] [table keyed 1 0]]"
	if got := fmt.Sprint(c.run("", "select kind, name, entries, problems from baton.check where database = 'shop'")); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := fmt.Sprint(c.run("shop", "select database, count(*) from baton.check group by 1 order by 1")); got != "[[postgres 4] [shop 8] [NULL 1]]" {
		t.Errorf("got %s", got)
	}
	reports, err := c.check(t.Context(), 1, "postgres")
	if must(t, err); len(reports) != 5 {
		t.Errorf("checking one database read %d trees", len(reports))
	}
}

func TestCancellationIsNotDamage(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if reports, err := c.check(ctx, 1, ""); !sqlstate.Is(err, sqlstate.QueryCanceled) {
		t.Errorf("got %v, %v", reports, err)
	}
}

// randomChange returns a transaction that moves rows and index entries, or changes the schema.
func randomChange(rng *rand.Rand) string {
	id, other := rng.IntN(300), rng.IntN(300)
	switch rng.IntN(40) {
	case 0:
		return "create index passing on t (note, k)"
	case 1:
		return "drop index passing"
	case 2:
		return "create table brief (a serial, b int); create index on brief (b); insert into brief (b) select k from t"
	case 3:
		return []string{"alter table brief add primary key (a)", "truncate brief", "drop table brief"}[rng.IntN(3)]
	}
	return []string{
		fmt.Sprintf("insert into t values (%d, %d, '%[2]d', repeat('x', %[2]d / 4))", id, other),
		fmt.Sprintf("insert into t values (%d, null, null, '')", id),
		fmt.Sprintf("update t set k = %d where id between %d and %[2]d + 5", other, id),
		fmt.Sprintf("update t set id = %d, u = '%[1]d' where id = %d", other, id),
		fmt.Sprintf("delete from t where id = %d", id),
		fmt.Sprintf("begin; delete from t where k = %d; rollback", id),
	}[rng.IntN(6)]
}

func TestNoFalseAlarmUnderLoad(t *testing.T) {
	const nodes, leastChecks, leastCommits = 3, 15, 600
	for _, cfg := range enginetest.Modes() {
		t.Run(cfg.Name(), func(t *testing.T) {
			cfg.Nodes, cfg.PageSize, cfg.BufferPool, cfg.CheckpointBytes = nodes, 512, 64<<10, 32<<10
			c := start(t, cfg)
			c.run("", schema)
			var writers sync.WaitGroup
			var commits atomic.Int64
			var stop atomic.Bool
			defer writers.Wait()
			defer stop.Store(true)
			for node := 1; node <= nodes; node++ {
				connection, rng := c.connect(node, ""), rand.New(rand.NewPCG(1, uint64(node)))
				writers.Go(func() {
					for !stop.Load() {
						err := connection.Query(t.Context(), randomChange(rng), &rowSink{})
						if err == nil {
							commits.Add(1)
						} else if class := sqlstate.From(err).Code[:2]; class != "23" && class != "40" && class != "42" {
							t.Error(err)
						}
						if err := connection.Query(t.Context(), "rollback", &rowSink{}); err != nil {
							t.Error(err)
						}
					}
				})
			}
			for i := 0; !t.Failed() && (i < leastChecks || commits.Load() < leastCommits); i++ {
				if found := c.problems(1 + i%nodes); found != nil {
					t.Fatalf("check %d found %q", i, found)
				}
			}
		})
	}
}
