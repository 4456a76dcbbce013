package conn_test

import (
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/sql/types"
)

// The files in testdata/common hold PostgreSQL's answers, and those in
// testdata/baton hold Baton's own. Their directives are:
//
//	run       each line is a query; an indented line continues the one above
//	prepare   the first line is a statement, and each other its arguments,
//	          parted by |; types=(int8, ...) declares the parameters' types
//	copy      the first line is a COPY, and the rest its data
//	start     runs a query that may block, and does not wait for it
//	finish    waits for the query that was started
//
// Each takes client=NAME, and codes to leave out the messages of errors. Clients
// with different names are on different nodes. A directive that names none uses
// the next node in turn.
const scriptNodes = 3

func TestScripts(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		c := startCluster(t, scriptNodes)
		runScript(t, path, func(node int) client { return c.connect(node) })
	})
}

type script struct {
	connect func(node int) client
	clients map[string]client
	named   int
	turn    int
	started map[string]chan string
}

func runScript(t *testing.T, path string, connect func(node int) client) {
	s := &script{connect: connect, clients: map[string]client{}, started: map[string]chan string{}}
	datadriven.RunTest(t, path, s.directive)
}

func (s *script) client(name string) client {
	node := s.named
	if name == "" {
		s.turn++
		node = s.turn % scriptNodes
		name = string(rune('0' + node))
	} else if s.clients[name] == nil {
		s.named++
	}
	if s.clients[name] == nil {
		s.clients[name] = s.connect(node)
	}
	return s.clients[name]
}

func (s *script) directive(t *testing.T, d *datadriven.TestData) string {
	var name string
	d.MaybeScanArgs(t, "client", &name)
	c, out := s.client(name), &transcript{terse: d.HasArg("codes")}
	first, rest, _ := strings.Cut(d.Input, "\n")
	switch d.Cmd {
	case "run":
		for sql := range strings.SplitSeq(strings.ReplaceAll(d.Input, "\n ", " "), "\n") {
			runTwiceIfQuery(t, c, out, sql)
		}
	case "prepare":
		var calls [][]string
		for line := range strings.Lines(rest) {
			calls = append(calls, strings.Split(strings.TrimSuffix(line, "\n"), "|"))
		}
		c.prepared(t.Context(), out, first, declaredTypes(t, d), calls)
	case "copy":
		out.input = rest + "\n"
		c.query(t.Context(), out, first)
	case "start":
		done, sql := make(chan string, 1), d.Input
		s.started[name] = done
		go func() {
			c.query(t.Context(), out, sql)
			done <- out.String()
		}()
		return ""
	case "finish":
		return <-s.started[name]
	default:
		d.Fatalf(t, "unknown directive %s", d.Cmd)
	}
	return out.String()
}

// runTwiceIfQuery checks that a cached plan and a reused executor answer as
// fresh ones do.
func runTwiceIfQuery(t *testing.T, c client, out *transcript, sql string) {
	first := &transcript{terse: out.terse}
	c.query(t.Context(), first, sql)
	out.lines = append(out.lines, first.lines...)
	if !strings.HasPrefix(sql, "select") || strings.Contains(sql, ";") || first.code != "" {
		return
	}
	second := &transcript{terse: out.terse}
	if c.query(t.Context(), second, sql); second.String() != first.String() {
		t.Errorf("%s\ngave:\n%s\nand then:\n%s", sql, first, second)
	}
}

func declaredTypes(t *testing.T, d *datadriven.TestData) (oids []types.OID) {
	var names []string
	d.MaybeScanArgs(t, "types", &names)
	for _, name := range names {
		declared, err := types.Lookup(name, nil)
		if err != nil {
			d.Fatalf(t, "%v", err)
		}
		oids = append(oids, declared.OID)
	}
	return oids
}
