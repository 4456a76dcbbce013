package exec

import (
	"cmp"
	"fmt"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

type values struct {
	run  *Run
	rows []assignments
	rest []assignments
}

func (r *Run) values(n *plan.Values) operator {
	v := &values{run: r, rows: make([]assignments, len(n.Rows))}
	for i, row := range n.Rows {
		v.rows[i] = make(assignments, len(row))
		for j, e := range row {
			v.rows[i][j] = assignment{&r.slots[n.Slots[j]], r.plain(e)}
		}
	}
	return v
}

func (v *values) open() error {
	v.rest = v.rows
	return nil
}

func (v *values) next() (bool, error) {
	if len(v.rest) == 0 {
		return false, nil
	}
	row := v.rest[0]
	v.rest = v.rest[1:]
	if err := row.apply(); err != nil {
		return false, err
	}
	return true, v.run.tick()
}

// viewScan asks its view for rows once in an execution, so that every pass
// over them agrees.
type viewScan struct {
	run        *Run
	relation   *bind.Relation
	first      evaluator
	epoch      uint64
	rows, rest [][]types.Value
}

func (r *Run) viewScan(n *plan.ViewScan) operator {
	first := cmp.Or(n.First, expr.NewConst(types.Unknown, types.Null))
	return &viewScan{run: r, relation: n.Relation, first: r.plain(first)}
}

func (v *viewScan) open() error {
	if v.epoch != v.run.epoch {
		first, err := v.first()
		if err != nil {
			return err
		}
		if v.rows, err = v.run.in.Txn.ViewRows(v.run.ctx, v.run.in.Env, v.relation.View, first); err != nil {
			return err
		}
		v.epoch = v.run.epoch
	}
	v.rest = v.rows
	return nil
}

func (v *viewScan) next() (bool, error) {
	if len(v.rest) == 0 {
		return false, nil
	}
	row, r := v.rest[0], v.relation
	if len(row) != len(r.Columns) {
		return false, fmt.Errorf("view %s gave %d values for %d columns", r.View.Name, len(row), len(r.Columns))
	}
	copy(v.run.slots[r.Base:], row)
	v.rest = v.rest[1:]
	return true, v.run.tick()
}

type feed struct {
	run   *Run
	slots []expr.Slot
	row   []types.Value
}

func (*feed) open() error { return nil }

func (f *feed) next() (bool, error) {
	if ok, err := f.run.in.Feed.Next(f.row); err != nil || !ok {
		return false, err
	}
	for i, slot := range f.slots {
		f.run.slots[slot] = f.row[i]
	}
	return true, f.run.tick()
}
