package exec

import (
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// entryReader takes a row's values from its entry in a secondary index.
type entryReader struct {
	// own are the index's columns, and primary those of the row key, up to the last that is read.
	own, primary []keyField
	unique       bool
}

// keyField is a column of a key, and where its value goes if it is read.
type keyField struct {
	oid   types.OID
	order types.Order
	into  *types.Value
}

func (t *tableSlots) entryReader(n *plan.Scan) *entryReader {
	fields := func(ix *catalog.Index) (list []keyField) {
		for _, k := range ix.Columns {
			field := keyField{oid: k.Type.OID, order: k.Order}
			if k.Column >= 0 {
				field.oid = t.table.Columns[k.Column].Type.OID
			}
			if k.Column >= 0 && k.Column < len(t.used) && t.used[k.Column] {
				field.into = &t.row[k.Column]
			}
			list = append(list, field)
		}
		return list
	}
	e := &entryReader{own: fields(n.Index), primary: fields(&t.table.Primary), unique: n.Index.Unique}
	for len(e.primary) > 0 && e.primary[len(e.primary)-1].into == nil {
		e.primary = e.primary[:len(e.primary)-1]
	}
	return e
}

func (e *entryReader) read(key, value []byte) error {
	rowKey, err := readKey(e.own, key)
	if err != nil {
		return err
	}
	if e.unique {
		rowKey = value
	}
	_, err = readKey(e.primary, rowKey)
	return err
}

func readKey(fields []keyField, key []byte) (rest []byte, err error) {
	for _, f := range fields {
		if f.into == nil {
			key, err = types.SkipKey(key, f.oid, f.order)
		} else {
			*f.into, key, err = types.DecodeKey(key, f.oid, f.order)
		}
		if err != nil {
			return nil, err
		}
	}
	return key, nil
}
