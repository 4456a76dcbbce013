package csvimport

import (
	"strings"
	"testing"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/rpctest"
)

const (
	header = "id,name,unit_price,sold\n"
	body   = "1,\"Zoë, Ltd\",1234.5,2024-01-31\n2,,-0.25,2024-02-01\n"
	loaded = "1|Zoë, Ltd|1234.50|2024-01-31 00:00:00\n2|\\N|-0.25|2024-02-01 00:00:00\n"
)

func utf16(text string) string {
	saved := []byte("\xff\xfe")
	for _, r := range text {
		saved = append(saved, byte(r), byte(r>>8))
	}
	return string(saved)
}

type example struct {
	saved   string
	options Options
	// want is the table's rows, or the start of the error.
	want string
}

var examples = map[string]example{
	"clean":                {saved: header + body, want: loaded},
	"byte-order mark":      {saved: "\uFEFF" + header + body, want: loaded},
	"UTF-16":               {saved: utf16(strings.ReplaceAll(header+body, "\n", "\r\n")), want: loaded},
	"CR":                   {saved: strings.ReplaceAll(header+body, "\n", "\r"), want: loaded},
	"mixed endings":        {saved: header + strings.ReplaceAll(body, "\n", "\r\n"), want: loaded},
	"code page":            {header + strings.ReplaceAll(body, "ë", "\xeb"), Options{Encoding: charset.Find("cp1252")}, loaded},
	"title and blank rows": {saved: "The \"Sales, 2024,,\n\n" + header + "\n  \n" + body + ",,,\n", want: loaded},
	"header in words":      {saved: "ID, Name ,Unit Price,SOLD,\n" + body, want: loaded},
	"no header":            {body, Options{NoHeader: true}, loaded},
	"all in quotes": {saved: `"id","name","unit_price","sold"` + "\n" + `"1", "Zoë, Ltd" ,"1,234.5","1/31/2024"` + "\n" +
		`"2","","-0.25","2/1/2024"`, want: loaded},
	"German": {saved: "sep=;\nsold;unit_price;name;id\n01.02.2024;−0,25;;2,0\n31.01.2024;1.234,5;Zoë, Ltd;1\n", want: loaded},
	"settled by flags": {
		"id\tx\tunit_price\tsold\tname\n\t\tEUR\t\t\n1\ta\t1.234\t01/02/03\tn/a\nTotal\t\t1.234\t\t\n",
		Options{IgnoreColumns: []string{"X"}, SkipLines: []int{2}, LastLine: 3, Decimal: comma, DateOrder: dayFirst, Nulls: []string{"n/a"}},
		"1|\\N|1234.00|2003-02-01 00:00:00\n",
	},
	"text is kept":     {saved: "id,name\n1,\" a\\N\t\"\"\n\"\n2,\"\"\n3,5\" nail\n", want: "1| a\\\\N\\t\"\\n|\\N|\\N\n2||\\N|\\N\n3|5\" nail|\\N|\\N\n"},
	"offset converted": {"id,sold\n1,2024-01-01T03:00+05:30", Options{Offsets: offsetsToUTC}, "1|\\N|\\N|2023-12-31 21:30:00\n"},

	"empty":             {saved: "\n", want: "f.csv:1: the file is empty"},
	"workbook":          {saved: "PK\x03\x04\x14\x00", want: "f.csv:1: the file is a workbook"},
	"unnamed code page": {saved: header + "1,Zo\xeb,1,\n", want: "f.csv:2: byte 0xeb in column 5 is not UTF-8; name the file's code page, as in --encoding"},
	"header missing":    {saved: body, want: "f.csv:1: found no header"},
	"data above header": {saved: body + header, want: "f.csv:1: this could be a title or a row of data"},
	"unknown column":    {saved: "id,title\n1,a\n", want: `f.csv:1: the table has no column "title"`},
	"column twice":      {saved: "id,ID\n1,1\n", want: `f.csv:1: the header names column "id" twice`},
	"short row":         {saved: header + body + "3,c\n", want: "f.csv:4: expected 4 fields"},
	"long row":          {saved: "id,name\n1,a,b\n", want: `f.csv:2: field 3, "b", is under no column name`},
	"open quote":        {saved: "id,name\n1,\"a\n2,b\n", want: "f.csv:2: a quote is opened and never closed"},
	"total":             {saved: "name,id\na,1\nb,2\nTotal,3\n", want: `f.csv:4: the last row starts with "Total"`},
	"ambiguous number":  {saved: "id;unit_price\n1;7\n2;1.234\n", want: `f.csv:3: column unit_price: "1.234" could be 1.234 or 1234; say which with --decimal`},
	"ambiguous date":    {saved: "id,sold\n1,01/02/2024\n", want: `f.csv:2: column sold: "01/02/2024" could be 2024-02-01 or 2024-01-02`},
	"mixed dates":       {saved: "id,sold\n1,13/02/2024\n2,02/13/2024\n", want: `f.csv:2: column sold: "13/02/2024" has day and month in the other order`},
	"offset":            {saved: "id,sold\n1,2024-01-01 03:00:00-05\n", want: `f.csv:2: column sold: "2024-01-01 03:00:00-05" has a UTC offset`},
	"bad value":         {saved: "Title\nid,name\n\n1,\"a\nb\"\n2.5,c\n", want: `f.csv:6: column id: invalid input syntax for type integer: "2.5"`},
	"duplicate key":     {saved: "id\n1\n\n2\n1\n3\n", want: "f.csv:5: duplicate key value"},
}

func TestImport(t *testing.T) {
	conn := rpctest.Start(t, rpctest.Config{}).Connect(t, 0)
	rpctest.Exec(t, conn, "CREATE TABLE sale (id int PRIMARY KEY, name text, unit_price numeric(8,2), sold timestamp)")
	for name, e := range examples {
		t.Run(name, func(t *testing.T) {
			rpctest.Exec(t, conn, "DELETE FROM sale")
			e.options.Table = "public.Sale"
			result, importErr := Import(t.Context(), conn, "f.csv", strings.NewReader(e.saved), e.options)
			var rows strings.Builder
			count, err := conn.CopyTo(t.Context(), "COPY (SELECT * FROM sale ORDER BY id) TO STDOUT (DELIMITER '|')", &rows)
			switch {
			case err != nil || count != result.Rows:
				t.Errorf("reported %d rows, and the table has %d: %v", result.Rows, count, err)
			case importErr != nil && !strings.HasPrefix(importErr.Error(), e.want):
				t.Errorf("got %v\nwant %s", importErr, e.want)
			case importErr == nil && rows.String() != e.want:
				t.Errorf("got %q\nwant %q", &rows, e.want)
			}
		})
	}
}
