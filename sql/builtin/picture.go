package builtin

import (
	"strings"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// pictureFunctions convert to and from text by a picture such as YYYY-MM-DD or 999.99.
func pictureFunctions() []*Func {
	const text = types.Text
	table := []*Func{
		zoned("to_char", text, timestampToChar(false), types.Timestamp, text),
		zoned("to_char", text, timestampToChar(true), types.Timestamptz, text),
		binary("to_char", types.Interval, text, text, intervalToChar),
		zoned("to_timestamp", types.Timestamptz, charToTimestamp, text, text),
		binary("to_date", text, text, types.Date, charToDate),
		binary("to_number", text, text, types.Numeric, charToNumber),
	}
	for _, t := range []types.OID{types.Int4, types.Int8, types.Numeric, types.Float4, types.Float8} {
		table = append(table, binary("to_char", t, text, text, numberToChar(t)))
	}
	for _, f := range table {
		f.boundPicture()
	}
	return table
}

// maxPicture is in bytes, of which each takes hundreds as a pictureItem.
const maxPicture = 64 << 10

// boundPicture makes a function refuse a second argument that is too long.
func (f *Func) boundPicture() {
	tooLong := func() (types.Value, error) {
		return types.Null, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "the format of %s is longer than %d bytes", f.Name, maxPicture)
	}
	if body := f.Binary; body != nil {
		f.Binary = func(v, picture types.Value) (types.Value, error) {
			if len(picture.Text()) > maxPicture {
				return tooLong()
			}
			return body(v, picture)
		}
		return
	}
	body := f.Call
	f.Call = func(env *Env, args []types.Value) (types.Value, error) {
		if len(args[1].Text()) > maxPicture {
			return tooLong()
		}
		return body(env, args)
	}
}

// pictureItem is a keyword in upper case with its spelling, or with no keyword a character to copy.
type pictureItem struct {
	keyword, text string
	// fill and ordinal are the prefix FM and the suffix TH or th of a date's keyword.
	fill    bool
	ordinal string
	quoted  bool
}

// splitPicture takes at each point the first keyword that is there, in upper or lower case or as a capitalized name.
func splitPicture(picture string, keywords []string) (items []pictureItem) {
	quoted := false
	for picture != "" {
		item := pictureItem{quoted: quoted}
		switch {
		case picture[0] == '"':
			picture, quoted = picture[1:], !quoted
			continue
		case strings.HasPrefix(picture, `\"`), quoted && len(picture) > 1 && picture[0] == '\\':
			picture = picture[1:]
		case !quoted:
			item.keyword = keywordAt(picture, keywords)
		}
		_, size := utf8.DecodeRuneInString(picture)
		size = max(size, len(item.keyword))
		item.text, picture = picture[:size], picture[size:]
		items = append(items, item)
	}
	return items
}

func keywordAt(s string, keywords []string) string {
	for _, k := range keywords {
		if len(s) < len(k) || s[0]|0x20 != k[0]|0x20 {
			continue
		}
		if text := s[:len(k)]; text == k || text == lower(k) || nameLists[k] != nil && text == initcap(k) {
			return k
		}
	}
	return ""
}

// inCaseOf gives a word the letter case of a keyword's spelling.
func inCaseOf(spelling, word string) string {
	switch spelling {
	case upper(spelling):
		return upper(word)
	case lower(spelling):
		return lower(word)
	}
	return word
}

// ordinalSuffix returns what follows a number to make it an ordinal.
func ordinalSuffix(number string) string {
	number = "00" + number
	if last := number[len(number)-1]; number[len(number)-2] != '1' && '1' <= last && last <= '3' {
		return [...]string{"st", "nd", "rd"}[last-'1']
	}
	return "th"
}
