package client

import (
	"reflect"
	"regexp"
	"strings"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

// elementOIDs has the elements that are read by their type, by the oid of their array.
var elementOIDs = map[uint32]uint32{1001: oidBytea, 1115: oidTimestamp, 1182: oidDate, 1185: oidTimestamptz, 1187: oidInterval}

var (
	arrayItem    = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|[^,]+`)
	escapeItem   = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	unescapeItem = strings.NewReplacer(`\\`, `\`, `\"`, `"`)
)

// isList reports whether a Go type stands for an array: any slice but one of bytes.
func isList(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() != reflect.Uint8
}

func encodeArray(v *batonv1.Value, list reflect.Value) error {
	if list.IsNil() {
		return encodeArg(v, nil)
	}
	items := make([]string, list.Len())
	for i := range items {
		var element batonv1.Value
		arg := list.Index(i).Interface()
		if err := encodeArg(&element, arg); err != nil {
			return err
		}
		text, isString := arg.(string)
		if !isString {
			text = textOf(&element, Type{})
		}
		if items[i] = "NULL"; naturalValue(&element, Type{}) != nil {
			items[i] = `"` + escapeItem.Replace(text) + `"`
		}
	}
	return encodeArg(v, "{"+strings.Join(items, ",")+"}")
}

// assignArray reads an array's text, as the server writes it, into a slice.
func assignArray(target reflect.Value, text string, t Type) bool {
	_, body, opened := strings.Cut(text, "{")
	body, closed := strings.CutSuffix(body, "}")
	if !opened || !closed || !strings.HasSuffix(t.Name, "[]") {
		return false
	}
	items := arrayItem.FindAllString(body, -1)
	list := reflect.MakeSlice(target.Type(), len(items), len(items))
	for i, item := range items {
		element := &batonv1.Value{Kind: &batonv1.Value_Null{}}
		if item[0] == '"' {
			element.Kind = &batonv1.Value_Text{Text: unescapeItem.Replace(item[1 : len(item)-1])}
		} else if item != "NULL" {
			element.Kind = &batonv1.Value_Text{Text: item}
		}
		if scanValue(list.Index(i).Addr().Interface(), element, Type{OID: elementOIDs[t.OID]}) != nil {
			return false
		}
	}
	target.Set(list)
	return true
}
