package types

var boolCodec = codec{
	parseText:   parseBool,
	parseBinary: func(src []byte) (Value, error) { return NewBool(src[0] != 0), nil },
	appendText: func(buf []byte, v Value) []byte {
		if v.Bool() {
			return append(buf, 't')
		}
		return append(buf, 'f')
	},
	appendBinary: func(buf []byte, v Value) []byte { return append(buf, byte(v.n)) },
}

var boolOrdering = ordering{
	compare:   compareInts,
	appendKey: intOrdering.appendKey,
	decodeKey: func(key []byte, flip byte) (Value, int) {
		n, size := decodeIntKey(key, flip)
		if n != 0 && n != 1 {
			return Null, 0
		}
		return NewBool(n == 1), size
	},
	exactKey: true,
}

// boolWords may each be shortened to the given length.
var boolWords = []struct {
	word     string
	shortest int
	value    bool
}{
	{"true", 1, true}, {"false", 1, false}, {"yes", 1, true}, {"no", 1, false},
	{"on", 2, true}, {"off", 2, false}, {"1", 1, true}, {"0", 1, false},
}

func parseBool(src string) (Value, error) {
	s := trimSpace(src)
	for _, w := range boolWords {
		if w.shortest <= len(s) && len(s) <= len(w.word) && isWord(s, w.word[:len(s)]) {
			return NewBool(w.value), nil
		}
	}
	return Null, invalidSyntax(Bool, src)
}
