package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// FrameUnit is what a frame's offsets count, as SQL spells it.
type FrameUnit string

// The units of a frame.
const (
	Range  FrameUnit = "RANGE"
	Rows   FrameUnit = "ROWS"
	Groups FrameUnit = "GROUPS"
)

// Frame says which rows of its partition a row's window holds.
type Frame struct {
	Unit       FrameUnit
	Start, End FrameBound
	// These leave out the row itself, and the other rows that sort as it does.
	ExcludeRow, ExcludeTies bool
}

// FrameBound is one end of a frame. The zero FrameBound is CURRENT ROW.
type FrameBound struct {
	Unbounded, Preceding bool
	Offset               *expr.Expr
	// Shift moves a row's sort key by the Offset of a Range, with + or -.
	Shift *builtin.Func
}

// The bits of the parser's frame options. Each for an end is twice that for a start.
const (
	frameGiven          = 0x1
	frameRows           = 0x4
	frameGroups         = 0x8
	frameStartUnbounded = 0x20
	frameEndUnbounded   = 0x100
	frameStartPreceding = 0x800
	frameExcludeRow     = 0x8000
	frameExcludeGroup   = 0x10000
	frameExcludeTies    = 0x20000
)

func (b *binder) frame(w *Window, n *pg.WindowDef) error {
	has := func(bits int32) bool { return n.FrameOptions&bits != 0 }
	f := &w.Frame
	f.Start = FrameBound{Unbounded: has(frameStartUnbounded), Preceding: has(frameStartPreceding)}
	f.End = FrameBound{Unbounded: has(frameEndUnbounded), Preceding: has(frameStartPreceding << 1)}
	f.ExcludeRow, f.ExcludeTies = has(frameExcludeRow|frameExcludeGroup), has(frameExcludeTies|frameExcludeGroup)
	switch {
	case has(frameRows):
		f.Unit = Rows
	case !has(frameGroups):
		if f.Unit = Range; len(w.Order) != 1 && (n.StartOffset != nil || n.EndOffset != nil) {
			return b.errorf(n.Location, sqlstate.WindowingError, "RANGE with offset PRECEDING/FOLLOWING requires exactly one ORDER BY column")
		}
	case len(w.Order) == 0:
		return b.errorf(n.Location, sqlstate.WindowingError, "GROUPS mode requires an ORDER BY clause")
	default:
		f.Unit = Groups
	}
	if err := b.frameOffset(w, &f.Start, n.StartOffset); err != nil {
		return err
	}
	return b.frameOffset(w, &f.End, n.EndOffset)
}

func (b *binder) frameOffset(w *Window, end *FrameBound, node *pg.Node) (err error) {
	if node == nil {
		return nil
	}
	defer b.level.enter(inFrame)()
	if w.Frame.Unit == Range {
		err = b.rangeOffset(&w.Order[0], end, node)
	} else {
		end.Offset, err = b.argument(node, types.Int8, string(w.Frame.Unit))
	}
	if err != nil {
		return err
	}
	if column := end.Offset.Find(b.level.isLocal); column != nil {
		return b.errorf(column.Location, sqlstate.InvalidColumnReference, "argument of %s must not contain variables", w.Frame.Unit)
	}
	return nil
}

// rangeTypes gives, for each type that RANGE can step through, the type in which
// it does so and that of the offset.
var rangeTypes = map[types.OID]struct{ key, offset types.OID }{
	types.Int2: {types.Int8, types.Int8}, types.Int4: {types.Int8, types.Int8}, types.Int8: {types.Int8, types.Int8},
	types.Float4: {types.Float8, types.Float8}, types.Float8: {types.Float8, types.Float8},
	types.Numeric: {types.Numeric, types.Numeric}, types.Interval: {types.Interval, types.Interval},
	types.Date: {types.Timestamp, types.Interval}, types.Timestamp: {types.Timestamp, types.Interval},
	types.Timestamptz: {types.Timestamptz, types.Interval}, types.Time: {types.Interval, types.Interval},
}

func (b *binder) rangeOffset(key *expr.SortKey, end *FrameBound, node *pg.Node) error {
	offset, err := b.expr(node)
	if err != nil {
		return err
	}
	refusal := "RANGE with offset PRECEDING/FOLLOWING is not supported for column type " + uncast(key.Expr).Type.OID.String()
	wide, ok := rangeTypes[key.Expr.Type.OID]
	if !ok {
		return b.errorf(parser.Location(node), sqlstate.FeatureNotSupported, "%s", refusal)
	}
	if end.Offset, ok, err = b.convert(offset, types.Of(wide.offset), builtin.Implicit); err != nil {
		return err
	} else if !ok {
		return b.errorf(parser.Location(node), sqlstate.FeatureNotSupported, "%s and offset type %s", refusal, offset.Type.OID)
	}
	if key.Expr, err = b.implicit(key.Expr, wide.key); err != nil {
		return err
	}
	sign := "+"
	if end.Preceding != key.Order.Desc {
		sign = "-"
	}
	end.Shift, err = builtin.ResolveOperator(sign, wide.key, wide.offset)
	return err
}
