package pgcatalog

import (
	"fmt"
	"slices"
	"strings"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// firstViewID is where PostgreSQL's catalog tables end and its views begin.
const firstViewID = 10000

// row holds the values of a row that differ from their columns' defaults.
type row map[string]types.Value

// relation is a system relation.
type relation struct {
	table    *catalog.Table
	defaults []types.Value
	needs    acl.RoleID // see catalog.View
	// rows is nil if the relation is always empty.
	rows func(s *snapshot, add func(row)) error
}

// relations is filled by init functions, since pg_class lists it.
var relations []*relation

// define adds a relation under PostgreSQL's oid for it. Its columns are separated
// by spaces, and each is name:type or name:type=default. No default means NULL.
func define(id mvcc.ObjectID, name, columns string, rows func(*snapshot, func(row)) error) *relation {
	r := &relation{table: &catalog.Table{ID: id, Schema: catalog.InformationSchema, Name: name, Rights: systemRights}, rows: rows}
	if strings.HasPrefix(name, "pg_") {
		r.table.Schema = catalog.CatalogSchema
	}
	if id >= firstViewID {
		r.table.Query = &catalog.Query{}
	}
	for column := range strings.FieldsSeq(columns) {
		name, rest, _ := strings.Cut(column, ":")
		typeName, text, hasDefault := strings.Cut(rest, "=")
		t, err := types.Lookup(typeName, nil)
		value := types.Null
		if err == nil && hasDefault {
			value, err = types.ParseString(t.OID, text)
		}
		if err != nil {
			panic(fmt.Sprintf("column %s of %s: %v", name, r.table.Name, err))
		}
		r.table.Columns, r.defaults = append(r.table.Columns, catalog.Column{Name: name, Type: t}), append(r.defaults, value)
	}
	relations = append(relations, r)
	return r
}

// Views returns the system relations, for catalog.NewStore.
func Views() []catalog.View {
	views := make([]catalog.View, len(relations))
	for i, r := range relations {
		views[i] = catalog.View{Schema: r.table.Schema, Name: r.table.Name, Needs: r.needs, Read: r.read}
		if r.table.ID < firstViewID {
			views[i].TableID = r.table.ID
		}
		for _, c := range r.table.Columns {
			views[i].Columns = append(views[i].Columns, catalog.Field{Name: c.Name, Type: c.Type})
		}
	}
	return views
}

// computed is a relation's rows in one snapshot.
type computed struct {
	all [][]types.Value
	// byOID groups them by the first column, if that is an oid.
	byOID map[int64][][]types.Value
}

func (r *relation) read(env *builtin.Env, first types.Value) ([][]types.Value, error) {
	if r.rows == nil {
		return nil, nil
	}
	s, err := snapshotOf(env)
	if err == nil {
		s, err = s.forRelations()
	}
	if err != nil {
		return nil, err
	}
	c := s.computed[r]
	if c == nil {
		if c, err = r.compute(s); err != nil {
			return nil, err
		}
		s.computed[r] = c
	}
	if c.byOID != nil && !first.IsNull() {
		return c.byOID[first.Int()], nil
	}
	return c.all, nil
}

func (r *relation) compute(s *snapshot) (*computed, error) {
	c := &computed{}
	err := r.rows(s, func(given row) {
		values := slices.Clone(r.defaults)
		for name, v := range given {
			values[r.table.FindColumn(name)] = v
		}
		c.all = append(c.all, values)
	})
	if r.table.Columns[0].Type.OID == types.Oid {
		c.byOID = map[int64][][]types.Value{}
		for _, values := range c.all {
			c.byOID[values[0].Int()] = append(c.byOID[values[0].Int()], values)
		}
	}
	return c, err
}

// fixed returns the rows function of a relation that never changes.
func fixed(rows ...row) func(*snapshot, func(row)) error {
	return func(_ *snapshot, add func(row)) error {
		for _, r := range rows {
			add(r)
		}
		return nil
	}
}

func integer[T ~int | ~int16 | ~int32 | ~int64 | ~uint32 | ~uint64](n T) types.Value {
	return types.NewInt(int64(n))
}

func text[T ~string](s T) types.Value { return types.NewText(string(s)) }

func boolean(b bool) types.Value { return types.NewBool(b) }

// optional is NULL for empty text.
func optional(s string) types.Value { return when(s != "", text(s)) }

func when(condition bool, v types.Value) types.Value {
	if condition {
		return v
	}
	return types.Null
}

// attnums turns the positions of columns into PostgreSQL's numbers for them.
func attnums(positions []int) types.Value {
	var numbers []types.Value
	for _, position := range positions {
		numbers = append(numbers, integer(position+1))
	}
	return when(len(numbers) > 0, types.NewArray(numbers))
}
