package pgcatalog

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/settings"
)

// Reader is one connection's access to the catalog. It must be its Env.Catalog.
type Reader struct {
	txn      *catalog.Txn
	settings *settings.State
	session  Session
	// current is the catalog as it is, and older as the transaction's snapshot has it.
	current, older *snapshot
}

// NewReader returns a Reader that follows whichever transaction txn holds.
func NewReader(txn *catalog.Txn, state *settings.State, session Session) *Reader {
	return &Reader{txn: txn, settings: state, session: session}
}

// Reset starts a statement, which must see the catalog afresh.
func (r *Reader) Reset() { r.current, r.older = nil, nil }

// class is an entry of pg_class: a table, view or sequence, or else an index of one.
type class struct {
	table *catalog.Table
	index *catalog.Index
}

func (c class) id() mvcc.ObjectID {
	if c.index != nil {
		return c.index.ID
	}
	return c.table.ID
}

func (c class) name() catalog.Name {
	if c.index != nil {
		return catalog.Name{Schema: c.table.Schema, Name: c.index.Name}
	}
	return c.table.FullName()
}

func (c class) kind() catalog.Kind {
	if c.index != nil {
		return catalog.KindIndex
	}
	return c.table.Kind()
}

func (c class) comment() string {
	if c.index != nil {
		return c.index.Comment
	}
	return c.table.Comment
}

// snapshot is the catalog as one statement sees it.
type snapshot struct {
	*Reader
	ctx      context.Context
	contents *catalog.Contents
	access   *catalog.Access
	schemas  []catalog.Schema
	// path is the search path, with pg_catalog, as far as the current role may use it.
	path        []string
	classes     []class
	constraints []*constraint

	schemaIDs      map[string]mvcc.ObjectID
	classByID      map[mvcc.ObjectID]class
	classByName    map[catalog.Name]class
	constraintByID map[mvcc.ObjectID]*constraint
	computed       map[*relation]*computed
}

func snapshotOf(env *builtin.Env) (*snapshot, error) {
	r, ok := env.Catalog.(*Reader)
	if !ok {
		return nil, sqlstate.Unsupported("reading the catalog in this place")
	}
	return r.snapshot(env.Context)
}

func (r *Reader) snapshot(ctx context.Context) (*snapshot, error) {
	if r.current != nil {
		return r.current, nil
	}
	contents, err := r.txn.Contents(ctx)
	if err != nil {
		return nil, err
	}
	r.current, err = r.newSnapshot(ctx, contents)
	return r.current, err
}

// forRelations returns the catalog that the system relations show. Under REPEATABLE
// READ that is the snapshot's, as in PostgreSQL, while functions see the latest.
func (s *snapshot) forRelations() (*snapshot, error) {
	if !s.txn.PredatesCatalog() {
		return s, nil
	}
	if s.older == nil {
		contents, err := s.txn.SnapshotContents(s.ctx)
		if err != nil {
			return nil, err
		}
		if s.older, err = s.newSnapshot(s.ctx, contents); err != nil {
			return nil, err
		}
	}
	return s.older, nil
}

func (r *Reader) newSnapshot(ctx context.Context, contents *catalog.Contents) (*snapshot, error) {
	access, err := r.txn.Access(ctx)
	if err != nil {
		return nil, err
	}
	path, err := r.txn.UsablePath(ctx)
	if err != nil {
		return nil, err
	}
	s := &snapshot{
		Reader: r, ctx: ctx, contents: contents, access: access, path: path, schemaIDs: map[string]mvcc.ObjectID{}, classByID: map[mvcc.ObjectID]class{},
		classByName: map[catalog.Name]class{}, constraintByID: map[mvcc.ObjectID]*constraint{}, computed: map[*relation]*computed{},
	}
	if !slices.Contains(s.path, catalog.CatalogSchema) {
		s.path = append([]string{catalog.CatalogSchema}, s.path...)
	}
	for _, schema := range contents.Schemas {
		// Tools would take Baton's own schema for the application's, and try to dump or drop it.
		if schema.Name != catalog.BatonSchema && !r.txn.Hidden(schema.Name) {
			s.schemas, s.schemaIDs[schema.Name] = append(s.schemas, schema), schema.ID
		}
	}
	for _, table := range contents.Tables {
		if !r.txn.Hidden(table.Schema) {
			s.add(table)
		}
	}
	for _, system := range relations {
		s.add(system.table)
	}
	return s, nil
}

func (s *snapshot) add(table *catalog.Table) {
	for _, index := range append([]*catalog.Index{nil}, indexesOf(table)...) {
		c := class{table, index}
		s.classes, s.classByID[c.id()], s.classByName[c.name()] = append(s.classes, c), c, c
	}
	for _, c := range constraintsOf(table) {
		s.constraints, s.constraintByID[c.ID] = append(s.constraints, c), c
	}
}

// indexesOf leaves out the tree of a table that has no primary key.
func indexesOf(table *catalog.Table) []*catalog.Index {
	if table.HasPrimaryKey() {
		return table.AllIndexes()
	}
	return table.AllIndexes()[1:]
}

// all returns the classes of the given kinds.
func (s *snapshot) all(kinds ...catalog.Kind) []class {
	return slices.DeleteFunc(slices.Clone(s.classes), func(c class) bool { return !slices.Contains(kinds, c.kind()) })
}

// find resolves a name, through the search path if it has no schema.
func (s *snapshot) find(name catalog.Name) (c class, found bool) {
	if name.Schema != "" {
		c, found = s.classByName[name]
		return c, found
	}
	for _, name.Schema = range s.path {
		if c, found = s.classByName[name]; found {
			break
		}
	}
	return c, found
}

// visible reports whether a class can be named without its schema.
func (s *snapshot) visible(c class) bool {
	found, _ := s.find(catalog.Name{Name: c.name().Name})
	return found == c
}

// shortName spells a class's name with its schema only if that is needed.
func (s *snapshot) shortName(c class) string {
	if s.visible(c) {
		return parser.QuoteName(c.name().Name)
	}
	return c.name().Quoted()
}
