package load

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
)

// dataVersion is the version of the tables that the drivers make.
const dataVersion = 1

// The marker table of a benchmark is made in one transaction with its other
// tables, and holds their names. The sizes and the version are added last, so
// they show that loading finished.
const (
	markerDefinition = "name text PRIMARY KEY, value integer NOT NULL"
	tablePrefix      = "table "
	versionKey       = "version"
)

// marker is the contents of a marker table. It is nil if there is none.
type marker map[string]int

func (j *Job) markerTable() string { return "baton_bench_" + j.Benchmark.Schema().Name }

// prepareData makes sure that the data is there and settles the benchmark's
// sizes. It returns a report if it had to load.
func (j *Job) prepareData(ctx context.Context) (*PopulationReport, error) {
	conn, err := j.openDatabase(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	found, err := j.readMarker(ctx, conn)
	switch {
	case err != nil:
		return nil, err
	case found == nil && !j.Steps.Load:
		return nil, j.notLoaded()
	case found == nil || j.Drop:
		return j.load(ctx, conn, found)
	case found[versionKey] == 0:
		return nil, fmt.Errorf("loading database %q has not finished; to start it again, use the load step with --drop", j.Database)
	case found[versionKey] != dataVersion:
		return nil, fmt.Errorf("database %q was loaded by another version of baton; use the load step with --drop", j.Database)
	case j.Steps.Load && !j.Steps.Run:
		return nil, fmt.Errorf("database %q is already loaded; --drop replaces its data", j.Database)
	}
	for _, s := range j.Benchmark.Schema().Sizes {
		loaded := found[s.Name]
		if *s.Value = cmp.Or(*s.Value, loaded); *s.Value != loaded || loaded < s.Min || loaded > s.Max {
			return nil, fmt.Errorf("database %q was loaded with %s = %d, not %d; the load step with --drop replaces its data",
				j.Database, s.Name, loaded, *s.Value)
		}
	}
	if j.Steps.Load {
		j.say("using the data already in database %q (--drop loads it afresh)", j.Database)
	}
	return nil, nil
}

func (j *Job) notLoaded() error {
	return fmt.Errorf("database %q has no %s data; the load step makes it", j.Database, j.Benchmark.Schema().Name)
}

// openDatabase connects to the job's database, which the load step may create.
func (j *Job) openDatabase(ctx context.Context) (Conn, error) {
	conn, err := j.connect(ctx, 0)
	switch {
	case codeOf(err) != sqlstate.InvalidCatalogName:
		return conn, err
	case !j.Steps.Load:
		return nil, j.notLoaded()
	}
	admin, err := j.Targets[0].Connect(ctx, "")
	if err != nil {
		return nil, err
	}
	defer admin.Close()
	err = admin.Exec(ctx, "CREATE DATABASE "+sqltext.QuoteName(j.Database))
	if err != nil && codeOf(err) != sqlstate.DuplicateDatabase {
		return nil, fmt.Errorf("creating database %q (--database can name one that exists): %w", j.Database, err)
	}
	return j.connect(ctx, 0)
}

func (j *Job) readMarker(ctx context.Context, conn Conn) (marker, error) {
	found := marker{}
	err := conn.Run(ctx, SQL("SELECT name, value FROM "+j.markerTable()).Each(func(r Row) error {
		var (
			name  string
			value int
		)
		err := r.Scan(&name, &value)
		found[name] = value
		return err
	}))
	if codeOf(err) == sqlstate.UndefinedTable {
		return nil, nil
	}
	return found, err
}

func (j *Job) load(ctx context.Context, conn Conn, old marker) (*PopulationReport, error) {
	start := time.Now()
	for _, s := range j.Benchmark.Schema().Sizes {
		*s.Value = cmp.Or(*s.Value, s.Default)
	}
	schema := j.Benchmark.Schema()
	err := conn.Exec(ctx, j.createScript(schema, old))
	if codeOf(err) == sqlstate.DuplicateTable {
		return nil, fmt.Errorf("database %q has a table that this benchmark did not make, and it was left alone; choose another --database: %w", j.Database, err)
	} else if err != nil {
		return nil, fmt.Errorf("creating the tables: %w", err)
	}
	rows, err := j.copyParts(ctx)
	if err != nil {
		return nil, err
	}
	defer j.show(func(elapsed time.Duration) string { return fmt.Sprintf("indexing: %.0f s", elapsed.Seconds()) })()
	for _, sql := range j.finishScript(schema) {
		if err := conn.Exec(ctx, sql); err != nil {
			return nil, fmt.Errorf("%s: %w", sql, err)
		}
	}
	return &PopulationReport{Rows: rows, Seconds: time.Since(start).Seconds()}, nil
}

// createScript returns one transaction that replaces the tables that old lists.
func (j *Job) createScript(schema Schema, old marker) string {
	var script, entries []string
	for name := range old {
		if table, ok := strings.CutPrefix(name, tablePrefix); ok {
			script = append(script, "DROP TABLE IF EXISTS "+sqltext.QuoteName(table))
		}
	}
	if old != nil {
		script = append(script, "DROP TABLE "+j.markerTable())
	}
	for _, t := range schema.Tables {
		script = append(script, fmt.Sprintf("CREATE TABLE %s (%s)", t.Name, t.Definition))
		entries = append(entries, fmt.Sprintf("('%s%s', 0)", tablePrefix, t.Name))
	}
	script = append(script, fmt.Sprintf("CREATE TABLE %s (%s)", j.markerTable(), markerDefinition), j.insertMarks(entries))
	return strings.Join(script, ";\n")
}

// finishScript returns the statements that follow the rows. PostgreSQL needs the
// VACUUM to be measured fairly.
func (j *Job) finishScript(schema Schema) []string {
	script := append([]string(nil), schema.Indexes...)
	for _, t := range schema.Tables {
		script = append(script, "VACUUM ANALYZE "+t.Name)
	}
	entries := []string{fmt.Sprintf("('%s', %d)", versionKey, dataVersion)}
	for _, s := range schema.Sizes {
		entries = append(entries, fmt.Sprintf("('%s', %d)", s.Name, *s.Value))
	}
	return append(script, j.insertMarks(entries))
}

func (j *Job) insertMarks(entries []string) string {
	return "INSERT INTO " + j.markerTable() + " VALUES " + strings.Join(entries, ", ")
}
