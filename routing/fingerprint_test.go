package routing

import (
	"reflect"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// fingerprint is equal for clusters that will behave alike.
func (c *cluster) fingerprint() string {
	var b []byte
	request := func(r message.Request) {
		r.Hops = min(r.Hops, askAfter+1) // beyond which the count decides nothing
		b = message.Append(b, &r)
	}
	pointer := func(at message.Pointer) { b = message.Append(b, &message.Moved{At: at}) }
	for n := ident.Node(1); n <= explorerNodes; n++ {
		e := c.entry(n)
		if b = append(b, flags(c.asking[n], e != nil)); e != nil {
			b = append(b, flags(e.master, e.inChain), byte(e.hint), byte(len(e.waiters)))
			pointer(e.at)
			for _, r := range e.waiters {
				request(r)
			}
		}
	}
	byLink := func(p, q packet) int { return int(p.from)<<8 + int(p.to) - int(q.from)<<8 - int(q.to) }
	for _, p := range slices.SortedStableFunc(slices.Values(c.inFlight), byLink) {
		b = append(b, byte(p.from), byte(p.to))
		switch m := p.message.(type) {
		case *message.Request:
			request(*m)
		case *message.Replica:
			b = message.Append(b, &message.Replica{At: m.At})
		case *message.Transfer:
			b = append(message.Append(b, &message.Transfer{At: m.At}), byte(len(m.Waiters)))
			for _, r := range m.Waiters {
				request(r)
			}
		default:
			b = message.Append(b, m)
		}
	}
	return string(appendValue(b, reflect.ValueOf(c.directory)))
}

func flags(bits ...bool) (b byte) {
	for _, bit := range bits {
		if b <<= 1; bit {
			b++
		}
	}
	return b
}

// appendValue appends all the data behind a value, unexported or not. Its maps
// have one key at most, the page.
func appendValue(b []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Func:
	case reflect.Bool:
		b = append(b, flags(v.Bool()))
	case reflect.Pointer:
		b = appendValue(b, v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			b = appendValue(b, v.Field(i))
		}
	case reflect.Map, reflect.Slice:
		b = append(b, byte(v.Len()))
		for _, element := range v.Seq2() {
			b = appendValue(b, element)
		}
	case reflect.Int:
		b = append(b, byte(v.Int()))
	default:
		b = append(b, byte(v.Uint()))
	}
	return b
}
