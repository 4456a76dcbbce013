package ddl

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

// runner is one run of a statement.
type runner struct {
	ctx          context.Context
	txn          *catalog.Txn
	env          *builtin.Env
	src          bind.Source
	plan         Planner
	notice, warn func(sqlstate.Code, string)
	// edited holds the statement's one copy of each definition that it changes.
	edited  map[mvcc.ObjectID]*catalog.Table
	created []*catalog.Table
	// actions holds those that an ALTER TABLE has yet to run.
	actions []*pg.AlterTableCmd
	result  Result
}

var kinds = map[pg.ObjectType]catalog.Kind{
	pg.ObjectType_OBJECT_TABLE: catalog.KindTable, pg.ObjectType_OBJECT_VIEW: catalog.KindView,
	pg.ObjectType_OBJECT_SEQUENCE: catalog.KindSequence, pg.ObjectType_OBJECT_INDEX: catalog.KindIndex,
}

// missing holds the codes that IF EXISTS passes over when it is about a relation.
var missing = []sqlstate.Code{sqlstate.UndefinedTable, sqlstate.InvalidSchemaName}

// at gives an error the position of a location in the text.
func (r *runner) at(location int32, err error) error {
	located := *sqlstate.From(err)
	located.Position = parser.Position(r.src.SQL, location)
	return &located
}

// skipIf turns err into a notice if it has one of the codes and skip is set.
func (r *runner) skipIf(skip bool, err error, codes ...sqlstate.Code) error {
	if err == nil || !skip || !slices.Contains(codes, sqlstate.From(err).Code) {
		return err
	}
	cause := sqlstate.From(err)
	code := sqlstate.SuccessfulCompletion
	if slices.Contains([]sqlstate.Code{sqlstate.DuplicateTable, sqlstate.DuplicateSchema, sqlstate.DuplicateColumn}, cause.Code) {
		code = cause.Code
	}
	r.notice(code, cause.Message+", skipping")
	return nil
}

// own returns the copy of a locked definition that the statement may change.
func (r *runner) own(table *catalog.Table) *catalog.Table {
	if r.edited[table.ID] == nil {
		r.edited[table.ID] = table.Clone()
	}
	return r.edited[table.ID]
}

// edit locks a relation and returns the copy to change, or nil if it has just been dropped.
func (r *runner) edit(id mvcc.ObjectID, mode mvcc.LockMode) (*catalog.Table, error) {
	table, err := r.txn.TableByID(r.ctx, id, mode)
	if err == nil && table != nil && mode != mvcc.LockExclusive && r.edited[id] == nil {
		table, err = r.txn.LockRecord(r.ctx, id)
	}
	if err != nil || table == nil {
		return r.edited[id], err
	}
	return r.own(table), nil
}

// editEach is edit for each of some relations that still exists.
func (r *runner) editEach(list []*catalog.Table, change func(*catalog.Table) error) error {
	for _, listed := range list {
		table, err := r.edit(listed.ID, mvcc.LockExclusive)
		if err == nil && table != nil {
			err = change(table)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// save stores the edited definitions.
func (r *runner) save() error {
	for _, table := range r.edited {
		if err := r.txn.Save(r.ctx, table); err != nil {
			return err
		}
	}
	return nil
}

// contents lists the database with the changes so far. Its definitions are not for changing.
func (r *runner) contents() (*catalog.Contents, error) {
	if err := r.save(); err != nil {
		return nil, err
	}
	return r.txn.Contents(r.ctx)
}

// find is findIf for the relation's owner.
func (r *runner) find(name catalog.Name, mode mvcc.LockMode) (*catalog.Table, *catalog.Index, error) {
	return r.findIf(name, mode, r.mustOwn)
}

// findIf locks a relation and returns the copy to change, with the index if it names one.
func (r *runner) findIf(name catalog.Name, mode mvcc.LockMode, permit bind.Permit) (*catalog.Table, *catalog.Index, error) {
	table, ix, err := bind.FindIf(r.ctx, r.txn, name, mode, permit)
	if err == nil {
		table, err = r.edit(table.ID, mode)
	}
	if err != nil {
		return nil, nil, err
	}
	if ix != nil {
		ix = table.FindIndex(ix.ID)
	}
	return table, ix, nil
}

func (r *runner) relation(n *pg.RangeVar, mode mvcc.LockMode, permit bind.Permit) (*catalog.Table, *catalog.Index, error) {
	name, err := bind.Name(r.txn, n)
	if err != nil {
		return nil, nil, err
	}
	return r.findIf(name, mode, permit)
}

// open is relation for the owner of one that must be of a kind.
func (r *runner) open(n *pg.RangeVar, kind catalog.Kind, mode mvcc.LockMode) (*catalog.Table, error) {
	table, ix, err := r.relation(n, mode, r.mustOwn)
	if err != nil {
		return nil, err
	}
	return table, checkKind(table, ix, kind)
}

// altered finds the relation of an ALTER statement. ALTER TABLE takes any kind.
func (r *runner) altered(n *pg.RangeVar, object pg.ObjectType) (*catalog.Table, *catalog.Index, error) {
	kind, ok := kinds[object]
	if !ok {
		return nil, nil, sqlstate.Unsupported("ALTER %s", objectName(object))
	}
	table, ix, err := r.relation(n, mvcc.LockExclusive, r.mustOwn)
	if err == nil && kind != catalog.KindTable {
		err = checkKind(table, ix, kind)
	}
	return table, ix, err
}

func checkKind(table *catalog.Table, ix *catalog.Index, want catalog.Kind) error {
	kind, name, article := table.Kind(), table.Name, "a"
	if ix != nil {
		kind, name = catalog.KindIndex, ix.Name
	}
	if kind == want {
		return nil
	}
	if want == catalog.KindIndex {
		article = "an"
	}
	return sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not %s %s`, name, article, want)
}

func findColumn(table *catalog.Table, name string) (int, error) {
	if i := table.FindColumn(name); i >= 0 {
		return i, nil
	}
	return 0, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, table.Name)
}

// newName returns the full name of a relation that is to be made, and locks its schema.
func (r *runner) newName(n *pg.RangeVar) (catalog.Name, error) {
	name, err := bind.Name(r.txn, n)
	if err != nil {
		return name, r.at(n.Location, err)
	}
	switch temporary, err := r.isTemporary(n, name.Schema); {
	case err != nil:
		return name, r.at(n.Location, err)
	case temporary:
		if err := r.mayCreateIn(r.txn.Actor, catalog.TempAlias); err != nil {
			return name, r.at(n.Location, err)
		}
		if name.Schema, err = r.txn.NeedTempSchema(r.ctx); err != nil {
			return name, err
		}
	case name.Schema == "":
		schemas, err := r.txn.Schemas(r.ctx)
		if err != nil {
			return name, err
		}
		if len(schemas) == 0 {
			return name, r.at(n.Location, sqlstate.Errorf(sqlstate.InvalidSchemaName, "no schema has been selected to create in"))
		}
		name.Schema = schemas[0]
	}
	if _, err = r.txn.LockSchema(r.ctx, name.Schema, mvcc.LockWrite); err == nil {
		err = r.mayCreateIn(r.txn.Actor, name.Schema)
	} else if !sqlstate.Is(err, sqlstate.InvalidSchemaName) {
		return name, err
	}
	if err != nil {
		err = r.at(n.Location, err)
	}
	return name, err
}

// create takes a name for a new relation, and returns its definition to fill in.
func (r *runner) create(name catalog.Name) (*catalog.Table, error) {
	id, err := r.txn.NewID(r.ctx)
	if err != nil {
		return nil, err
	}
	if err := r.txn.KeepRole(r.ctx, r.txn.Actor.ID); err != nil {
		return nil, err
	}
	if err := r.txn.Claim(r.ctx, name, catalog.Entry{Table: id}); err != nil {
		return nil, err
	}
	table := r.own(&catalog.Table{ID: id, Schema: name.Schema, Name: name.Name, Rights: acl.Rights{Owner: r.txn.Actor.ID}})
	r.created = append(r.created, table)
	return table, nil
}

// freeName makes up a name as PostgreSQL does: table_columns_suffix, shortened to
// fit and numbered if a relation or one of the table's constraints has it.
func (r *runner) freeName(table *catalog.Table, columns []string, suffix string) (string, error) {
	const maxAttempts = 10000
	for attempt := range maxAttempts {
		tail := "_" + suffix
		if attempt > 0 {
			tail += strconv.Itoa(attempt)
		}
		first, second, separator := table.Name, strings.Join(columns, "_"), "_"[:min(len(columns), 1)]
		for len(first)+len(separator)+len(second)+len(tail) > catalog.MaxName {
			if len(first) > len(second) {
				first = first[:len(first)-1]
			} else {
				second = second[:len(second)-1]
			}
		}
		name := strings.ToValidUTF8(first+separator+second+tail, "")
		e, err := r.txn.Lookup(r.ctx, catalog.Name{Schema: table.Schema, Name: name})
		if err != nil || e.Table == 0 && checkConstraintName(table, name) == nil {
			return name, err
		}
	}
	return "", fmt.Errorf("no name is free for a part of table %s", table.Name)
}

func columnNames(table *catalog.Table, columns []int) []string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = table.Columns[column].Name
	}
	return names
}
