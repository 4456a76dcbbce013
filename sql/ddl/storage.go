package ddl

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// vacuum checks its arguments: writers prune dead versions as they pass. ANALYZE
// counts as a change of the catalog, after which every node samples tables afresh.
func (r *runner) vacuum(n *pg.VacuumStmt) error {
	known := strings.Fields("analyze verbose freeze full skip_locked disable_page_skipping index_cleanup process_toast truncate parallel")
	for _, node := range n.Options {
		if option := node.GetDefElem(); !slices.Contains(known, option.Defname) {
			return r.at(option.Location, sqlstate.Errorf(sqlstate.SyntaxError, `unrecognized VACUUM option "%s"`, option.Defname))
		}
	}
	if !n.IsVacuumcmd || slices.ContainsFunc(n.Options, func(o *pg.Node) bool { return o.GetDefElem().Defname == "analyze" }) {
		r.txn.ChangeCatalog()
	}
	db, err := r.database()
	if err != nil {
		return err
	}
	for _, node := range n.Rels {
		target := node.GetVacuumRelation()
		name, err := bind.Name(r.txn, target.Relation)
		if err != nil {
			return err
		}
		table, err := bind.Table(r.ctx, r.txn, name, mvcc.LockRead)
		if err != nil {
			return err
		}
		if actor := r.txn.Actor; !actor.Has(table.Owner) && !actor.Has(db.Owner) {
			r.warn(sqlstate.Warning, fmt.Sprintf(`skipping "%s" --- only table or database owner can %s it`, table.Name, strings.ToLower(r.result.Command)))
			continue
		}
		for _, column := range parser.Names(target.VaCols) {
			if _, err := findColumn(table, column); err != nil {
				return err
			}
		}
	}
	return nil
}

// reindex checks its argument: an index never needs rebuilding.
func (r *runner) reindex(n *pg.ReindexStmt) (err error) {
	switch n.Kind {
	case pg.ReindexObjectType_REINDEX_OBJECT_INDEX:
		err = r.checkRelation(n.Relation, catalog.KindIndex)
	case pg.ReindexObjectType_REINDEX_OBJECT_TABLE:
		err = r.checkRelation(n.Relation, catalog.KindTable)
	case pg.ReindexObjectType_REINDEX_OBJECT_SCHEMA:
		var s catalog.Schema
		if s, err = r.txn.Schema(r.ctx, n.Name); err == nil {
			err = r.mustOwnSchema(s)
		}
	default:
		if err = r.mustOwnDatabase(r.txn.DB.Name); n.Name != "" && n.Name != r.txn.DB.Name {
			err = sqlstate.Errorf(sqlstate.FeatureNotSupported, "can only reindex the currently open database")
		}
	}
	return err
}

func (r *runner) checkRelation(n *pg.RangeVar, kind catalog.Kind) error {
	name, err := bind.Name(r.txn, n)
	if err != nil {
		return err
	}
	table, ix, err := bind.Find(r.ctx, r.txn, name, mvcc.LockRead)
	if err != nil {
		return err
	}
	return cmp.Or(checkKind(table, ix, kind), r.mustOwn(table, ix))
}

// checkIndexOf accepts the name of one of a table's indexes, or none.
func checkIndexOf(table *catalog.Table, name string) error {
	if name != "" && !slices.ContainsFunc(table.AllIndexes(), func(ix *catalog.Index) bool { return ix.Name == name }) {
		return sqlstate.Errorf(sqlstate.UndefinedObject, `index "%s" for table "%s" does not exist`, name, table.Name)
	}
	return nil
}

func checkTablespace(name string) error {
	if name != "" && name != "pg_default" {
		return sqlstate.Unsupported("TABLESPACE")
	}
	return nil
}

// checkStorageOptions accepts PostgreSQL's tuning options, which have no effect.
func checkStorageOptions(options []*pg.Node) error {
	known := strings.Fields("fillfactor toast_tuple_target parallel_workers vacuum_index_cleanup vacuum_truncate " +
		"log_autovacuum_min_duration deduplicate_items")
	for _, node := range options {
		option := node.GetDefElem()
		name := option.Defname
		value, given := parser.Word(option.Arg)
		switch {
		case name == "oids":
			if on, err := parser.Flag(option); err != nil || on {
				return sqlstate.Unsupported("WITH OIDS")
			}
		case name == "security_invoker", name == "security_barrier", name == "check_option":
			return sqlstate.Unsupported("view option %s", name)
		case name == "fillfactor" && given:
			if n, err := strconv.Atoi(value); err != nil || n < 10 || n > 100 {
				err := sqlstate.Errorf(sqlstate.InvalidParameterValue, `value %s out of bounds for option "fillfactor"`, value)
				err.Detail = `Valid values are between "10" and "100".`
				return err
			}
		case !slices.Contains(known, name) && !strings.HasPrefix(name, "autovacuum_"):
			return sqlstate.Errorf(sqlstate.InvalidParameterValue, `unrecognized parameter "%s"`, name)
		}
	}
	return nil
}
