package catalog

import (
	"cmp"
	"slices"
	"strings"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// ShowsKey reports whether an error may show a role the values of an index's key.
func (t *Table) ShowsKey(a *acl.Actor, ix *Index) bool {
	return t.Permit(a, acl.Select) == nil ||
		!slices.ContainsFunc(ix.Columns, func(k KeyColumn) bool { return k.Expr != "" || !t.Allows(a, acl.Select, k.Column) })
}

// DescribeKey spells a row's key for an error's detail: "(a, b)=(1, 2)".
func (t *Table) DescribeKey(ix *Index, row []types.Value) string {
	var names, values []string
	for _, k := range ix.Columns {
		names = append(names, cmp.Or(k.Expr, parser.QuoteName(t.Columns[k.Column].Name)))
		values = append(values, t.describeValue(k.Column, row))
	}
	return "(" + strings.Join(names, ", ") + ")=(" + strings.Join(values, ", ") + ")"
}

// DescribeRow spells a row for an error's detail: "(1, null)". A role that may not read
// the whole table is shown only the columns that it may read or has just assigned, as in
// "(a) = (1)", or else nothing.
func (t *Table) DescribeRow(row []types.Value, a *acl.Actor, assigned []int) string {
	const maxWidth = 64
	var names, values []string
	for i := range row {
		if t.Columns[i].Dropped() || !t.Allows(a, acl.Select, i) && !slices.Contains(assigned, i) {
			continue
		}
		value := t.describeValue(i, row)
		if len(value) > maxWidth {
			value = strings.ToValidUTF8(value[:maxWidth], "") + "..."
		}
		names, values = append(names, t.Columns[i].Name), append(values, value)
	}
	switch shown := "(" + strings.Join(values, ", ") + ")"; {
	case t.Permit(a, acl.Select) == nil:
		return shown
	case len(names) > 0:
		return "(" + strings.Join(names, ", ") + ") = " + shown
	}
	return ""
}

func (t *Table) describeValue(column int, row []types.Value) string {
	if row[column].IsNull() {
		return "null"
	}
	return string(types.AppendText(nil, t.Columns[column].Type.OID, row[column]))
}
