package conn_test

import (
	"testing"

	"github.com/batondb/baton/internal/sqlstate"
)

func TestTemporaryRelationsEndWithTheirConnection(t *testing.T) {
	c := startCluster(t, 2)
	for name, end := range map[string]func(session){"close": func(s session) { s.Close() }, "crash": func(session) { c.restart(0) }} {
		owner, other := c.connect(0), c.connect(1)
		owner.run("create table t (a int); create temp view v as table t; create temp table scratch (id serial primary key)")
		schema := owner.run("select nspname from pg_namespace where oid = pg_my_temp_schema()")
		other.wantError("select from "+schema+".scratch", sqlstate.FeatureNotSupported)
		other.wantError("drop table t", sqlstate.DependentObjectsStillExist)
		end(owner)
		t.Log("after a", name)
		c.connect(1).run("drop table t")
		other.wantError("drop schema "+schema, sqlstate.InvalidSchemaName)
	}
}
