package sqlrpc

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

var null = &batonv1.Value_Null{}

func encodeType(t types.Type) *batonv1.Type {
	encoded := &batonv1.Type{Oid: uint32(t.OID), Name: t.String()}
	if t.Mod != types.NoMod {
		encoded.Modifier = &t.Mod
	}
	return encoded
}

func encodeColumns(columns []conn.Column) []*batonv1.Column {
	encoded := make([]*batonv1.Column, len(columns))
	for i, c := range columns {
		encoded[i] = &batonv1.Column{Name: validText(c.Name), Type: encodeType(c.Type)}
	}
	return encoded
}

// encodeValue sets dst to v, and keeps nothing of v.
func (o *output) encodeValue(dst *batonv1.Value, oid types.OID, v types.Value) {
	if v.IsNull() {
		dst.Kind = null
		return
	}
	kind := oid
	if o.text {
		kind = types.Unknown
	}
	switch kind {
	case types.Bool:
		dst.Kind = &batonv1.Value_Bool{Bool: v.Bool()}
	case types.Int2, types.Int4, types.Int8:
		dst.Kind = &batonv1.Value_Int{Int: v.Int()}
	case types.Float4, types.Float8:
		dst.Kind = &batonv1.Value_Float{Float: v.Float()}
	case types.Text, types.Varchar, types.Bpchar:
		dst.Kind = &batonv1.Value_Text{Text: strings.Clone(v.Text())}
	case types.Bytea:
		dst.Kind = &batonv1.Value_Bytes{Bytes: []byte(v.Text())}
	default:
		text := o.style().AppendText(o.scratch[:0], oid, v)
		dst.Kind = &batonv1.Value_Text{Text: string(text)}
		if cap(text) <= batchSize {
			o.scratch = text
		}
	}
}

// decodeParam converts a parameter to the type that its statement wants. A value
// of another kind goes through its text form, so the errors are those of a literal.
func decodeParam(style *types.Style, param *batonv1.Value, oid types.OID) (types.Value, error) {
	switch k := param.GetKind().(type) {
	case *batonv1.Value_Null:
		return types.Null, nil
	case *batonv1.Value_Bool:
		return types.ParseString(oid, strconv.FormatBool(k.Bool))
	case *batonv1.Value_Int:
		if holdsInt(oid, k.Int) {
			return types.NewInt(k.Int), nil
		}
		return types.ParseString(oid, strconv.FormatInt(k.Int, 10))
	case *batonv1.Value_Float:
		if oid == types.Float8 {
			return types.NewFloat(k.Float), nil
		}
		return types.ParseString(oid, floatText(k.Float))
	case *batonv1.Value_Text:
		return style.ParseString(oid, k.Text)
	case *batonv1.Value_Bytes:
		if oid == types.Bytea {
			return types.NewBytes(k.Bytes), nil
		}
		return style.ParseText(oid, k.Bytes)
	}
	return types.Null, violation("a value is empty, or of a kind that this server does not know")
}

func holdsInt(oid types.OID, n int64) bool {
	return oid == types.Int8 || oid == types.Int4 && n == int64(int32(n)) || oid == types.Int2 && n == int64(int16(n))
}

// floatText writes a whole number without an exponent, so that it suits an integer.
func floatText(f float64) string {
	if f == math.Trunc(f) && math.Abs(f) <= math.MaxInt64 {
		return strconv.FormatFloat(f, 'f', 0, 64)
	}
	return string(types.AppendText(nil, types.Float8, types.NewFloat(f)))
}

// inParam says in err which parameter it is about.
func inParam(err error, number int) error {
	e := *sqlstate.From(err)
	e.Where = fmt.Sprintf("parameter $%d", number)
	return &e
}
