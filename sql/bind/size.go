package bind

import (
	"cmp"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// maxHeight bounds how deep a statement is once its views and the queries of WITH
	// stand where they are named. Every later stage recurses that far.
	maxHeight = 20000
	// paceInterval is how many nodes are bound between looks at the context and the node's memory.
	paceInterval = 1024
	// A node takes this much by the time that it runs, and a level this much stack.
	bytesPerNode, bytesPerLevel = 512, 8 << 10
)

// extent measures a statement as it is bound. Its nodes are queries and expressions.
type extent struct {
	nodes int
	// depth is that of the node in hand, and deepest the most that it has been.
	depth, deepest int
}

// descend starts a node. Unless it fails, ascend must follow.
func (b *binder) descend() error {
	x := &b.stmt.extent
	err := x.reach(1)
	if x.nodes++; err == nil && x.nodes%paceInterval == 0 {
		err = cmp.Or(b.ctx.Err(), memory.Check(paceInterval*bytesPerNode+x.deepest*bytesPerLevel))
	}
	if err == nil {
		x.depth++
	}
	return err
}

func (b *binder) ascend() { b.stmt.extent.depth-- }

// reach notes that something of a height stands below the node in hand.
func (x *extent) reach(height int) error {
	if x.deepest = max(x.deepest, x.depth+height); x.deepest > maxHeight {
		return errTooDeep()
	}
	return nil
}

// measure returns the height of what bind binds.
func (x *extent) measure(bind func() error) (height int, _ error) {
	before := x.deepest
	x.deepest = x.depth
	err := bind()
	height, x.deepest = x.deepest-x.depth, max(x.deepest, before)
	return height, err
}

func errTooDeep() error {
	err := sqlstate.Errorf(sqlstate.StatementTooComplex, "stack depth limit exceeded")
	err.Hint = "Build fewer views or WITH queries on one another."
	return err
}
