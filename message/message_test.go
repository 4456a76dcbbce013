package message

import (
	"reflect"
	"testing"
)

// fill sets every field to a value of its own, so that one left out of a
// message's code, or swapped with another, shows.
func fill(v reflect.Value, next *uint64) {
	*next++
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), next)
		}
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fill(v.Index(0), next)
		fill(v.Index(1), next)
	case reflect.Array:
		for i := range v.Len() {
			fill(v.Index(i), next)
		}
	case reflect.Int32, reflect.Int64:
		v.SetInt(-int64(*next))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.String:
		v.SetString(string(rune('a' + *next)))
	default:
		v.SetUint(*next)
	}
}

func samples() []Message {
	var all []Message
	for _, kind := range kinds {
		m := reflect.New(reflect.TypeOf(kind).Elem())
		fill(m.Elem(), new(uint64(Version))) // so that a Join is not one of an earlier Version
		all = append(all, m.Interface().(Message))
	}
	return all
}

func TestEveryMessageSurvivesItsEncoding(t *testing.T) {
	for _, m := range samples() {
		buf := Append(nil, m)
		if got, err := Decode(nil, buf); err != nil || !reflect.DeepEqual(got, []Message{m}) {
			t.Errorf("%T: got %+v, %v", m, got, err)
		}
		for n := 1; n < len(buf); n++ {
			if _, err := Decode(nil, buf[:n]); err == nil {
				t.Errorf("%T cut to %d of %d bytes was accepted", m, n, len(buf))
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples() {
		f.Add(Append(nil, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		batch, _ := Decode(nil, data)
		for _, m := range batch {
			if again, err := Decode(nil, Append(nil, m)); err != nil || !reflect.DeepEqual(again[0], m) {
				t.Fatalf("%+v came back as %+v, %v", m, again, err)
			}
		}
	})
}
