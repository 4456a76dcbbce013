package builtin

import (
	"math"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

var numberKeywords = strings.Fields("9 0 . , FM MI PL PR SG TH RN EEEE S L D G V")

// numberPicture is a picture such as FM999,990.00.
type numberPicture struct {
	items []pictureItem
	// before and after count the digits on each side of the point. Zeros are
	// shown from the position firstZero to lastZero.
	before, after, firstZero, lastZero int
	// has says which keywords there are, with D as the point and G as the comma.
	has      map[string]bool
	signLast bool
	// noDecimals says that a float is too large, or not a number, to show the decimals asked for.
	noDecimals bool
}

func parseNumberPicture(picture string) (*numberPicture, error) {
	p := &numberPicture{items: splitPicture(picture, numberKeywords), has: map[string]bool{}, firstZero: len(picture), lastZero: -1}
	for i := range p.items {
		k := strings.NewReplacer(".", "D", ",", "G").Replace(p.items[i].keyword)
		switch k {
		case "RN", "EEEE", "V":
			return nil, sqlstate.Unsupported("%s in a number's picture", k)
		case "D", "S":
			if p.has[k] {
				return nil, sqlstate.Errorf(sqlstate.SyntaxError, `cannot use "%s" twice`, k)
			}
		case "0":
			p.firstZero, p.lastZero = min(p.firstZero, p.before+p.after), p.before+p.after
		}
		switch isDigit := k == "9" || k == "0"; {
		case isDigit && p.has["D"]:
			p.after++
		case isDigit:
			p.before++
		}
		p.signLast = k == "S" && p.before+p.after > 0 || p.signLast && k != "9" && k != "0"
		p.items[i].keyword, p.has[k] = k, true
	}
	return p, nil
}

func numberToChar(oid types.OID) binaryFunc {
	return func(v, picture types.Value) (types.Value, error) {
		p, err := parseNumberPicture(picture.Text())
		if err != nil {
			return types.Null, err
		}
		text, err := p.round(oid, v)
		if err != nil {
			return types.Null, err
		}
		return types.NewText(p.format(text)), nil
	}
}

// round writes a number with the picture's decimals, or as many as a float is sure of.
func (p *numberPicture) round(oid types.OID, v types.Value) (_ string, err error) {
	switch oid {
	case types.Float4, types.Float8:
		write := func(f float64, decimals int) string {
			return strings.NewReplacer("+", "", "Inf", "Infinity").Replace(strconv.FormatFloat(f, 'f', decimals, 64))
		}
		whole := write(math.Abs(v.Float()), 0)
		sure := max(0, map[types.OID]int{types.Float4: 6, types.Float8: 15}[oid]-len(whole))
		text := write(v.Float(), min(p.after, sure))
		p.after, p.noDecimals = min(p.after, sure), p.after > 0 && !strings.Contains(text, ".") && len(whole) <= p.before
		return text, nil
	case types.Int4, types.Int8:
		v = whole(v.Int())
	}
	v, err = types.RoundNumeric(v, p.after, types.HalfAwayFromZero)
	return v.String(), err
}

// layOut returns a character for each digit of the picture: a space where a leading zero is left out.
func (p *numberPicture) layOut(whole, fraction string) string {
	if len(whole) > p.before {
		return strings.Repeat("#", p.before+p.after)
	}
	if p.has["FM"] {
		fraction = fraction[:max(len(strings.TrimRight(fraction, "0")), min(len(fraction), p.lastZero+1-p.before))]
	}
	if whole == "0" && p.after > 0 && fraction != "" {
		whole = ""
	}
	spaces := min(p.firstZero, p.before-len(whole))
	return strings.Repeat(" ", spaces) + strings.Repeat("0", p.before-len(whole)-spaces) + whole + fraction
}

// signs returns what each keyword for a sign shows, and under "" what comes before the first digit.
func (p *numberPicture) signs(negative bool) map[string]string {
	blank := " "
	if p.has["FM"] {
		blank = ""
	}
	signs := map[string]string{"": blank, "MI": blank, "PL": "+", "SG": "+", "PR": blank, "L": " "}
	if negative {
		signs[""], signs["MI"], signs["PL"], signs["SG"], signs["PR"] = "-", "-", blank, "-", ">"
	}
	switch {
	case p.signLast:
		signs[""], signs["S"] = "", signs["SG"]
	case p.has["S"]:
		signs[""] = signs["SG"]
	case p.has["MI"] || p.has["SG"]:
		signs[""] = ""
	case p.has["PR"] && negative:
		signs[""] = "<"
	}
	return signs
}

func (p *numberPicture) format(number string) string {
	number, negative := strings.CutPrefix(number, "-")
	whole, fraction, _ := strings.Cut(number, ".")
	digits, signs, started := p.layOut(whole, fraction), p.signs(negative), false
	var b strings.Builder
	show := func(text string) {
		if !started {
			b.WriteString(signs[""])
		}
		started = true
		b.WriteString(text)
	}
	for _, item := range p.items {
		switch k := item.keyword; {
		case k == "":
			b.WriteString(item.text)
		case k == "D" && p.noDecimals:
		case k == "D":
			show(".")
		case k == "G" && started:
			show(",")
		case k == "TH" && !negative && !p.has["D"] && len(whole) <= p.before:
			b.WriteString(inCaseOf(item.text, ordinalSuffix(whole)))
		case k != "9" && k != "0" && k != "G":
			b.WriteString(signs[k])
		case digits == "":
		case k != "G" && digits[0] != ' ':
			show(digits[:1])
		case !p.has["FM"]:
			b.WriteByte(' ')
		}
		if (item.keyword == "9" || item.keyword == "0") && digits != "" {
			digits = digits[1:]
		}
	}
	return b.String()
}

// numberScanner reads text by a picture, for to_number.
type numberScanner struct {
	rest, number    string
	negative, point bool
}

// take passes over the next character if it is in set.
func (s *numberScanner) take(set string) {
	if s.rest != "" && strings.IndexByte(set, s.rest[0]) >= 0 {
		s.negative = s.negative || s.rest[0] == '-' || s.rest[0] == '<'
		s.rest = s.rest[1:]
	}
}

// scanDigit uses up one character, with any space and sign before it.
func (s *numberScanner) scanDigit(p *numberPicture) {
	if s.take(" "); s.number == "" {
		s.take("+-<")
	}
	switch c := (s.rest + " ")[0]; {
	case isDigit(c):
		if _, fraction, _ := strings.Cut(s.number, "."); !s.point || len(fraction) < p.after {
			s.number += string(c)
		}
	case c == '.' && p.has["D"] && !s.point:
		s.number, s.point = s.number+".", true
	case c == '-' && s.number != "" && (p.has["MI"] || p.has["S"]):
		s.negative = true
	}
	s.rest = dropChar(s.rest)
}

func charToNumber(text, picture types.Value) (types.Value, error) {
	p, err := parseNumberPicture(picture.Text())
	if err != nil || picture.Text() == "" {
		return types.Null, err
	}
	s := numberScanner{rest: text.Text()}
	for _, item := range p.items {
		switch item.keyword {
		case "9", "0", "D":
			s.scanDigit(p)
		case "G":
			s.take(",")
		case "MI", "PL", "SG", "S":
			s.take("+-")
		case "", "L":
			if s.rest != "" && !strings.ContainsAny(s.rest[:1], "0123456789.,+-") {
				s.rest = dropChar(s.rest)
			}
		}
	}
	v, err := types.ParseString(types.Numeric, " "+s.number)
	if err != nil {
		return types.Null, err
	}
	if whole, _, _ := strings.Cut(strings.TrimLeft(s.number, "0"), "."); len(whole) > p.before {
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "numeric field overflow")
	}
	if s.negative {
		v = types.NegateNumeric(v)
	}
	return v, nil
}
