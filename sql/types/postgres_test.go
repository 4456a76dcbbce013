//go:build postgres

package types_test

import (
	"errors"
	"flag"
	"math/rand/v2"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/sql/types"
)

var (
	seed    = flag.Uint64("seed", 1, "seed of the random values")
	samples = flag.Int("samples", 1000, "random values of each type")
)

func postgresConvert(t *testing.T) func(spec, text string) string {
	conn := pgtest.Connect(t)
	return func(spec, text string) string {
		result := conn.ExecParams(t.Context(), "SELECT v, v FROM CAST($1 AS "+spec+") v",
			[][]byte{[]byte(text)}, nil, nil, []int16{0, 1}).Read()
		if pgErr, ok := errors.AsType[*pgconn.PgError](result.Err); ok {
			return pgErr.Code
		} else if result.Err != nil {
			t.Fatal(result.Err)
		}
		return describe(result.Rows[0][0], result.Rows[0][1])
	}
}

func TestRecordedConversionsArePostgres(t *testing.T) { runConversions(t, postgresConvert(t)) }

func TestRandomConversionsAgreeWithPostgres(t *testing.T) {
	postgres := postgresConvert(t)
	r := rand.New(rand.NewPCG(*seed, 0))
	specs := []string{"numeric(6,2)", "numeric(25,20)", "numeric(3,-2)", "numeric(2,4)", "varchar(3)", "bpchar(3)",
		"timestamp(0)", "timestamptz(3)", "time(1)"}
	for _, oid := range columnTypes {
		if oid != types.Char {
			specs = append(specs, oid.Name())
		}
	}
	for _, spec := range specs {
		typ, _ := parseType(spec)
		for range *samples {
			text := pgtest.Sample(r, typ.OID)
			if typ.OID.Category() != types.DatetimeCategory && typ.OID != types.Interval && r.IntN(4) == 0 {
				i := r.IntN(len(text) + 1)
				text = text[:i] + string(` +-.e0x_",}\`[r.IntN(12)]) + text[i:]
			}
			// Text that is both malformed and too large may be refused as either.
			if got, want := convert(spec, text), postgres(spec, text); got != want && (got != "22P02" || want != "22003") {
				t.Errorf("seed %d: %q as %s: got %.200s, want %.200s", *seed, text, spec, got, want)
				break
			}
		}
	}
}
