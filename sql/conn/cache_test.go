package conn

import (
	"fmt"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/sql/parser"
)

func TestStatementsOfOneShapeShareAPlan(t *testing.T) {
	c, err := NewEngine(enginetest.Start(t, enginetest.Config{Nodes: 1}).Node(1), nil).Connect(t.Context(), Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	plan := func(sql string) *compiled {
		s, err := c.Prepare(t.Context(), "", sql, nil)
		if err != nil {
			t.Fatal(err)
		}
		return s.plan
	}
	for _, tc := range []struct {
		a, b   string
		shared bool
	}{
		{"select 1 + -2, 'a', 1.5 limit 3", "select 40 + -50, 'b''c', 2e9 limit 6", true},
		{"select 1, 2 order by 1", "select 3, 4 order by 1", true},
		{"select 1, 2 order by 1", "select 1, 2 order by 2", false},
		{"select 1", "select 5000000000", false},
		{"select 'a'::char(1)", "select 'a'::char(2)", false},
	} {
		first := plan(tc.a)
		if shared := plan(tc.b) == first; shared != tc.shared {
			t.Errorf("%q and %q: sharing is %v", tc.a, tc.b, shared)
		}
		if plan(tc.a) != first {
			t.Errorf("%q lost its plan", tc.a)
		}
	}
}

// discard is a Sink for statements that return no rows.
type discard struct{ Sink }

func (discard) Complete(Tag) error { return nil }

func TestStatementsOfOneMessageAreCachedSingly(t *testing.T) {
	engine := NewEngine(enginetest.Start(t, enginetest.Config{Nodes: 1}).Node(1), nil)
	c, err := engine.Connect(t.Context(), Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	for _, sql := range []string{"create table t (n int)", "begin; insert into t values (1); delete from t where n = 2; end"} {
		if err := c.Query(t.Context(), sql, discard{}); err != nil {
			t.Fatal(err)
		}
	}
	for _, sql := range []string{"insert into t values (3)", "delete from t where n = 4", "end"} {
		if !c.scanShape(&Statement{sql: sql}) || engine.plans.get(&c.shape) == nil {
			t.Errorf("%q has no plan", sql)
		}
	}
}

func TestPlanCacheIsBounded(t *testing.T) {
	var cache planCache
	for i := range 20000 {
		shape, p := &parser.Shape{Key: fmt.Append(nil, i)}, &compiled{}
		if cache.put(shape, p); cache.get(shape) != p {
			t.Fatalf("plan %d was not kept", i)
		}
	}
	if len(cache.shapes) > maxCacheWeight/shapeOverhead || cache.weight > maxCacheWeight {
		t.Errorf("%d shapes weigh %d", len(cache.shapes), cache.weight)
	}
}
