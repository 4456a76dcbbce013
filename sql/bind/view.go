package bind

import (
	"context"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// maxViewDepth bounds how deeply views may be built on views.
const maxViewDepth = 1000

// pins fixes what the relation names in stored text stand for.
type pins struct {
	uses []catalog.Use
	// open says that the text is being defined, so that its names are added to
	// uses, and the relations that they give to bound.
	open  bool
	bound map[*Relation]catalog.Name
	// spelling is set if the text is bound only to be spelled anew.
	spelling *spelling
}

func (p *pins) find(name catalog.Name) *catalog.Use {
	for i := 0; p != nil && i < len(p.uses); i++ {
		if p.uses[i].Name == name {
			return &p.uses[i]
		}
	}
	return nil
}

func (p *pins) add(name catalog.Name, table *catalog.Table) {
	if p == nil || !p.open {
		return
	}
	use := catalog.Use{Name: name, Table: table.ID}
	for _, c := range table.Columns {
		use.Columns = append(use.Columns, c.Name)
	}
	p.uses = append(p.uses, use)
}

// apply gives a relation's columns the names that they had when the text was
// stored, and hides those added since.
func (p *pins) apply(name catalog.Name, r *Relation) {
	use := p.find(name)
	if use == nil {
		return
	}
	if p.bound != nil {
		p.bound[r] = name
	}
	for i := range r.Columns {
		if r.Columns[i].Name = ""; i < len(use.Columns) {
			r.Columns[i].Name = use.Columns[i]
		}
	}
}

// DefineView checks a query, which was parsed from src. It returns the view's
// definition, but for the text, and its columns.
func DefineView(ctx context.Context, txn *catalog.Txn, src Source, node *pg.Node) (*catalog.Query, []catalog.Field, error) {
	p := &pins{open: true, bound: map[*Relation]catalog.Name{}}
	b := &binder{ctx: ctx, txn: txn, src: src, stmt: &Statement{}, level: &level{}, pins: p}
	query, err := b.query(node.GetSelectStmt(), &level{})
	if err != nil {
		return nil, nil, err
	}
	if len(b.stmt.Effects) > 0 {
		return nil, nil, sqlstate.Errorf(sqlstate.FeatureNotSupported, "views must not contain data-modifying statements in WITH")
	}
	for r, name := range p.bound {
		use := p.find(name)
		for i, used := range b.stmt.Used[r.Base:r.KeySlot()] {
			if used && !slices.Contains(use.Reads, i) {
				use.Reads = append(use.Reads, i)
			}
		}
	}
	return &catalog.Query{Uses: p.uses}, query.Columns, nil
}

// CheckView binds a view's query again, and returns what is now wrong with it.
func CheckView(ctx context.Context, txn *catalog.Txn, view *catalog.Table) error {
	b := &binder{ctx: ctx, txn: txn, stmt: &Statement{}}
	_, err := b.expand(view)
	return err
}

// expand binds a view's query.
func (b *binder) expand(view *catalog.Table) (*Relation, error) {
	if len(b.views) == maxViewDepth {
		return nil, errTooDeep()
	}
	if slices.Contains(b.views, view.ID) {
		return nil, sqlstate.Errorf(sqlstate.InvalidObjectDefinition, `infinite recursion detected in rules for relation "%s"`, view.Name)
	}
	nodes, err := parser.Parse(view.Query.SQL)
	if err != nil {
		return nil, err
	}
	if len(nodes) != 1 || nodes[0].GetSelectStmt() == nil {
		return nil, sqlstate.Errorf(sqlstate.DataCorrupted, `the query of view "%s" is malformed`, view.Name)
	}
	stored := b.apart()
	stored.pins, stored.views = &pins{uses: view.Query.Uses}, append(slices.Clip(b.views), view.ID)
	stored.owner = view.Owner
	r, err := stored.derived(&pg.RangeSubselect{Subquery: nodes[0], Alias: &pg.Alias{Aliasname: view.Name}})
	if err != nil {
		return nil, err
	}
	for i, c := range view.Columns {
		r.Columns[i].Name = c.Name
	}
	return r, nil
}

func regclass(table *catalog.Table) *expr.Expr {
	return expr.NewConst(types.Regclass, types.NewReg(uint32(table.ID), parser.QuoteName(table.Name)))
}

// pinned returns a string of stored text as a regclass that follows its relation
// through renames. It returns nil for any other expression or type.
func (b *binder) pinned(e *expr.Expr, oid types.OID) (*expr.Expr, error) {
	if b.pins == nil || oid != types.Regclass || e.Kind != expr.Const || e.Value.IsNull() {
		return nil, nil
	}
	name, err := b.txn.ParseName(e.Value.Text())
	if err != nil || b.txn.View(name) != nil {
		return nil, err
	}
	if use := b.pins.find(name); use != nil && b.pins.spelling != nil {
		return b.pins.spelling.spellRegclass(e, use)
	}
	table, err := b.lock(name, mvcc.LockRead, e.Location)
	if err != nil {
		return nil, err
	}
	return regclass(table), nil
}

// sequenceView returns the one row that a sequence has when it is read as a table.
func sequenceView(sequence *catalog.Table) *catalog.View {
	return &catalog.View{
		TableID: sequence.ID, Schema: sequence.Schema, Name: sequence.Name, Columns: fieldsOf(sequence),
		Read: func(env *builtin.Env, _ types.Value) ([][]types.Value, error) {
			last, called, err := env.Session.SequenceState(env.Context, uint32(sequence.ID))
			return [][]types.Value{{types.NewInt(last), types.NewInt(0), types.NewBool(called)}}, err
		},
	}
}
