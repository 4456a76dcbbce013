package conn_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

// next takes n values of the sequence s, and returns the first and the last.
func (s session) next(n int) (first, last int) {
	s.t.Helper()
	rows := s.run(fmt.Sprintf("select min(v), max(v) from (select nextval('s') v from generate_series(1, %d)) x", n))
	if _, err := fmt.Sscanf(rows, "%d | %d", &first, &last); err != nil {
		s.t.Error(err)
	}
	return first, last
}

func TestCacheOneKeepsOrderWithFewCommits(t *testing.T) {
	c := startCluster(t, 3)
	nodes := []session{c.connect(0), c.connect(1), c.connect(2)}
	nodes[0].run("create sequence s cache 1")
	before := c.roles.Stat(1, "log_appends")
	_, used := nodes[0].next(3000)
	if flushes := c.roles.Stat(1, "log_appends") - before; used != 3000 || flushes > 300 {
		t.Errorf("3000 values ended at %d, and took %d flushes", used, flushes)
	}
	for i, n := range []int{1, 100, 3, 200, 1, 1, 50} {
		nodes[(i+2)%3].want("select last_value from s", strconv.Itoa(used))
		first, last := nodes[(i+1)%3].next(n)
		if first != used+1 || last != used+n {
			t.Fatalf("after %d, %d values went from %d to %d", used, n, first, last)
		}
		used = last
	}
	nodes[2].want("alter sequence s increment 2; select nextval('s')", strconv.Itoa(used+2))
}

func TestCacheOneLeavesNoGapUnderContention(t *testing.T) {
	c := startCluster(t, 3)
	c.connect(0).run("create sequence s cache 1; create table t (id int primary key)")
	c.crowd(func(s session, _ *rand.Rand) {
		for range 5 {
			s.try("insert into t select nextval('s') from generate_series(1, 40)", "")
		}
	})
	c.connect(1).want("select count(*), max(id) from t", "1200 | 1200")
}

func TestCacheOneRepeatsNoValueAfterCrash(t *testing.T) {
	c := startCluster(t, 2)
	c.connect(0).run("create sequence s cache 1")
	for survivor := range 2 {
		_, used := c.connect(0).next(200)
		c.restart(0)
		if first, _ := c.connect(survivor).next(1); first <= used {
			t.Errorf("node %d gave %d after %d", survivor, first, used)
		}
	}
}

func TestSetvalEndsLeasesAndKeepsPlans(t *testing.T) {
	c := startCluster(t, 2)
	a, b := c.connect(0), c.connect(1)
	a.run("create sequence s cache 100")
	a.next(1)
	version := c.roles.Node(1).CatalogVersion()
	for i, setter := range []session{a, b, b, a} {
		setter.run(fmt.Sprintf("select setval('s', %d)", 1000*i+10))
		a.want("select nextval('s')", strconv.Itoa(1000*i+11))
		b.want("select nextval('s')", strconv.Itoa(1000*i+111))
	}
	if now := c.roles.Node(1).CatalogVersion(); now != version {
		t.Errorf("the catalog's version went from %d to %d", version, now)
	}
}

func TestReleasedAdvisoryLocksTakeNoSpace(t *testing.T) {
	c := startCluster(t, 1)
	s := c.connect(0)
	for i := range 1000 {
		s.run(fmt.Sprintf("select pg_advisory_xact_lock(%d)", i))
	}
	txn, err := c.roles.Node(1).Begin(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer txn.Abort()
	const advisoryTree = 6
	if pages, err := txn.Latest().CheckTree(t.Context(), mvcc.SystemTree(catalog.InitialDatabase().ID, advisoryTree)); err != nil || pages != 1 {
		t.Errorf("the locks left %d pages: %v", pages, err)
	}
}
