//go:build postgres

package copyfmt

import (
	"errors"
	"flag"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/pgtest"
)

var (
	seed    = flag.Uint64("seed", 1, "seed of the random inputs")
	samples = flag.Int("samples", 2000, "random inputs")
)

func postgresLoad(t *testing.T) func(options []Option, data string) string {
	conn := pgtest.Connect(t)
	query := func(sql string) [][][]byte {
		result := conn.ExecParams(t.Context(), sql, nil, nil, nil, nil).Read()
		if result.Err != nil {
			t.Fatal(result.Err)
		}
		return result.Rows
	}
	query("CREATE TABLE t (n serial, a text, b text)")
	return func(options []Option, data string) (out string) {
		list := []string{"freeze false"}
		for _, o := range options {
			if strings.HasPrefix(o.Name, "force_") {
				list = append(list, o.Name+" ("+o.Value+")")
			} else {
				list = append(list, `"`+o.Name+`" $$`+o.Value+"$$")
			}
		}
		_, err := conn.CopyFrom(t.Context(), strings.NewReader(data), "COPY t (a, b) FROM STDIN ("+strings.Join(list, ",")+")")
		if e, ok := errors.AsType[*pgconn.PgError](err); ok {
			return describeError(e.Code, e.Message, e.Where)
		} else if err != nil {
			t.Fatal(err)
		}
		for _, row := range query("WITH d AS (DELETE FROM t RETURNING *) SELECT a, b FROM d ORDER BY n") {
			out += describeRow(row)
		}
		return out
	}
}

func TestRecordedLoadsArePostgres(t *testing.T) { runLoads(t, postgresLoad(t)) }

func TestRandomLoadsAgreeWithPostgres(t *testing.T) {
	postgres := postgresLoad(t)
	r := rand.New(rand.NewPCG(*seed, 0))
	specs := []string{"delimiter=,", "delimiter=,|null=", "format=csv", `format=csv|escape=\`, "format=csv|header=true|null=N"}
	pieces := []string{"a", "a", "N", `\N`, `\`, `\\`, `\.`, `\x4`, `\10`, `"`, `""`, `"a,"`, "\"\n\"", ",", "\n", "\r"}
	for range *samples {
		spec, ending := specs[r.IntN(len(specs))], []string{"\n", "\n", "\r\n", "\r"}[r.IntN(4)]
		var data string
		for i := range r.IntN(7) {
			for range r.IntN(3) {
				data += pieces[r.IntN(len(pieces))]
			}
			data += []string{",", ending}[i%2]
		}
		data += pieces[r.IntN(len(pieces))][:r.IntN(2)]
		if got, want := load(parseOptions(spec), strings.NewReader(data)), postgres(parseOptions(spec), data); got != want {
			t.Errorf("seed %d: %s %q:\n got %s\nwant %s", *seed, spec, data, got, want)
		}
	}
}
