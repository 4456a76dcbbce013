package conn

import (
	"context"
	"fmt"
	"slices"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// explanation is what EXPLAIN shows in place of a statement's result.
type explanation struct {
	analyze, timing, summary bool

	plan     *plan.Plan
	started  time.Time
	planning time.Duration
}

func newExplanation(n *pg.ExplainStmt) (*explanation, error) {
	given, err := explainFlags(n.Options)
	if err != nil {
		return nil, err
	}
	e := &explanation{analyze: given["analyze"], started: time.Now()}
	unlessGiven := func(name string) bool {
		on, ok := given[name]
		return on || !ok && e.analyze
	}
	if e.timing, e.summary = unlessGiven("timing"), unlessGiven("summary"); e.timing && !e.analyze {
		return nil, sqlstate.Errorf(sqlstate.InvalidParameterValue, "EXPLAIN option TIMING requires ANALYZE")
	}
	return e, nil
}

func explainFlags(options []*pg.Node) (_ map[string]bool, err error) {
	given := map[string]bool{}
	for _, node := range options {
		option := node.GetDefElem()
		name := option.Defname
		if name == "format" {
			if format, _ := parser.Word(option.Arg); format != "text" {
				return nil, sqlstate.Unsupported("EXPLAIN format %s", format)
			}
			continue
		}
		if !slices.Contains([]string{"analyze", "verbose", "costs", "settings", "buffers", "wal", "timing", "summary"}, name) {
			return nil, sqlstate.Errorf(sqlstate.SyntaxError, `unrecognized EXPLAIN option "%s"`, name)
		}
		if given[name], err = parser.Flag(option); err != nil {
			return nil, err
		}
		if given[name] && (name == "settings" || name == "wal") {
			return nil, sqlstate.Unsupported("EXPLAIN option %s", name)
		}
	}
	return given, nil
}

// attach turns a compiled statement into its EXPLAIN.
func (e *explanation) attach(p *compiled, planned *plan.Plan) {
	e.plan, e.planning = planned, time.Since(e.started)
	if p.command, p.columns = "EXPLAIN", textColumns("QUERY PLAN"); !e.analyze {
		p.writes = ""
	}
}

// rows returns the result of EXPLAIN. With ANALYZE it runs the statement first.
func (e *explanation) rows(ctx context.Context, in exec.Input, params []types.Value) (rows [][]types.Value, _ error) {
	var profile *plan.Profile
	start := time.Now()
	if e.analyze {
		profile = &plan.Profile{Timing: e.timing}
		if err := exec.Measure(ctx, e.plan, in, params, profile); err != nil {
			return nil, err
		}
	}
	elapsed, lines := time.Since(start), e.plan.Explain(profile)
	if e.summary {
		lines = append(lines, fmt.Sprintf("Planning Time: %.3f ms", e.planning.Seconds()*1000))
	}
	if e.summary && e.analyze {
		lines = append(lines, fmt.Sprintf("Execution Time: %.3f ms", elapsed.Seconds()*1000))
	}
	for _, line := range lines {
		rows = append(rows, []types.Value{types.NewText(line)})
	}
	return rows, nil
}
