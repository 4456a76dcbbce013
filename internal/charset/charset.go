// Package charset converts between UTF-8 and the code pages that files are saved
// in. It never replaces a character: what cannot be converted is an error.
//
// A Charset may be shared. There are no locks.
package charset

import (
	"bytes"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/transform"

	"github.com/batondb/baton/internal/sqlstate"
)

// Charset is an encoding that agrees with ASCII on line endings.
type Charset struct {
	// Name is PostgreSQL's, if it has one.
	Name    string
	aliases string
	codec   encoding.Encoding
}

// UTF8 is the encoding of all text in Baton. It has no conversions.
var UTF8 = &Charset{Name: "UTF8", aliases: "unicode sqlascii ascii usascii"}

var all = []*Charset{
	UTF8,
	{"LATIN1", "iso88591", charmap.ISO8859_1},
	{"LATIN2", "iso88592", charmap.ISO8859_2},
	{"LATIN3", "iso88593", charmap.ISO8859_3},
	{"LATIN4", "iso88594", charmap.ISO8859_4},
	{"LATIN5", "iso88599", charmap.ISO8859_9},
	{"LATIN6", "iso885910", charmap.ISO8859_10},
	{"LATIN7", "iso885913", charmap.ISO8859_13},
	{"LATIN8", "iso885914", charmap.ISO8859_14},
	{"LATIN9", "iso885915", charmap.ISO8859_15},
	{"LATIN10", "iso885916", charmap.ISO8859_16},
	{"ISO_8859_5", "", charmap.ISO8859_5},
	{"ISO_8859_6", "", charmap.ISO8859_6},
	{"ISO_8859_7", "", charmap.ISO8859_7},
	{"ISO_8859_8", "", charmap.ISO8859_8},
	{"WIN437", "ibm437", charmap.CodePage437},
	{"WIN850", "ibm850", charmap.CodePage850},
	{"WIN852", "ibm852", charmap.CodePage852},
	{"WIN866", "ibm866 alt", charmap.CodePage866},
	{"WIN874", "tis620", charmap.Windows874},
	{"WIN1250", "", charmap.Windows1250},
	{"WIN1251", "win", charmap.Windows1251},
	{"WIN1252", "", charmap.Windows1252},
	{"WIN1253", "", charmap.Windows1253},
	{"WIN1254", "", charmap.Windows1254},
	{"WIN1255", "", charmap.Windows1255},
	{"WIN1256", "", charmap.Windows1256},
	{"WIN1257", "", charmap.Windows1257},
	{"WIN1258", "", charmap.Windows1258},
	{"KOI8R", "koi8", charmap.KOI8R},
	{"KOI8U", "", charmap.KOI8U},
	{"MACROMAN", "macintosh", charmap.Macintosh},
	{"SJIS", "shiftjis mskanji win932", japanese.ShiftJIS},
	{"EUC_JP", "", japanese.EUCJP},
	{"GBK", "win936 gb2312 euccn", simplifiedchinese.GBK},
	{"GB18030", "", simplifiedchinese.GB18030},
	{"UHC", "win949 euckr", korean.EUCKR},
	{"BIG5", "win950", traditionalchinese.Big5},
}

// Find returns the charset that has a name, such as WIN1252, windows-1252 or
// cp1252, or nil.
func Find(name string) *Charset {
	name = Fold(name)
	for _, prefix := range []string{"windows", "cp"} {
		if number, ok := strings.CutPrefix(name, prefix); ok {
			name = "win" + number
		}
	}
	for _, c := range all {
		if name == Fold(c.Name) || name != "" && strings.Contains(" "+c.aliases+" ", " "+name+" ") {
			return c
		}
	}
	return nil
}

// Fold reduces the name of an encoding to its letters and digits, in lower case.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// NewReader returns r's text as UTF-8. It fails with 22021 at an invalid byte.
func (c *Charset) NewReader(r io.Reader) io.Reader {
	if c.codec == nil {
		return r
	}
	return transform.NewReader(r, strictDecoder{c.codec.NewDecoder(), c})
}

// Decode returns text as UTF-8, or fails with 22021.
func (c *Charset) Decode(text string) (string, error) {
	if c.codec == nil {
		return text, nil
	}
	text, _, err := transform.String(strictDecoder{c.codec.NewDecoder(), c}, text)
	return text, err
}

// Encode converts UTF-8 text, or fails with 22P05. The result may be text itself.
func (c *Charset) Encode(text []byte) ([]byte, error) {
	if c.codec == nil {
		return text, nil
	}
	encoded, n, err := transform.Bytes(c.codec.NewEncoder(), text)
	if err != nil {
		return nil, sqlstate.Errorf(sqlstate.UntranslatableCharacter,
			`character with byte sequence % #x in encoding "UTF8" has no equivalent in encoding "%s"`,
			string(bytes.Runes(text[n:])[0]), c.Name)
	}
	return encoded, nil
}

// strictDecoder stops where a decoder of x/text has put U+FFFD for a bad byte.
type strictDecoder struct {
	transform.Transformer
	charset *Charset
}

func (d strictDecoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	nDst, nSrc, err = d.Transformer.Transform(dst, src, atEOF)
	if bad := bytes.Index(dst[:nDst], []byte("\uFFFD")); bad >= 0 {
		return bad, nSrc, sqlstate.Errorf(sqlstate.CharacterNotInRepertoire, `invalid byte sequence for encoding "%s"`, d.charset.Name)
	}
	return nDst, nSrc, err
}
