package bind

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
)

// Speller rewrites stored text, whose names are pinned, so that it has the same
// meaning for someone who reads it afresh. It changes as little as it can, and
// takes no lock.
type Speller struct {
	Txn      *catalog.Txn
	Contents *catalog.Contents
	// Visible reports whether a relation can be named without its schema.
	Visible func(*catalog.Table) bool
}

// SpelledView is a view's query as it would be written now.
type SpelledView struct {
	SQL string
	// Keys are the primary keys, by constraint, that let it group by fewer columns than it shows.
	Keys []mvcc.ObjectID
}

// View spells a view's query.
func (sp Speller) View(ctx context.Context, view *catalog.Table) (SpelledView, error) {
	nodes, err := parser.Parse(view.Query.SQL)
	if err != nil {
		return SpelledView{}, err
	}
	b, s, err := sp.start(ctx, view.Query.SQL, view.Query.Uses)
	if err != nil {
		return SpelledView{}, err
	}
	query, err := b.query(nodes[0].GetSelectStmt(), &level{})
	if err = cmp.Or(err, walk(nodes[0], s.unqualify)); err != nil {
		return SpelledView{}, err
	}
	sql, names, renamed := s.result(), make([]string, len(view.Columns)), false
	for i, c := range view.Columns {
		names[i], renamed = c.Name, renamed || c.Name != query.Columns[i].Name
	}
	if list := quotedList(names); renamed {
		sql = "SELECT " + list + " FROM (" + sql + ") " + parser.QuoteName(view.Name) + "(" + list + ")"
	}
	return SpelledView{sql, s.keys}, nil
}

// Default spells a column's default.
func (sp Speller) Default(ctx context.Context, c *catalog.Column) (string, error) {
	if len(c.Uses) == 0 {
		return c.Default, nil
	}
	const prefix = "SELECT "
	nodes, err := parser.Parse(prefix + c.Default)
	if err != nil {
		return "", err
	}
	b, s, err := sp.start(ctx, prefix+c.Default, c.Uses)
	if err != nil {
		return "", err
	}
	_, err = b.defaultValue(nodes[0].GetSelectStmt().TargetList[0].GetResTarget().Val, c)
	return strings.TrimPrefix(s.result(), prefix), err
}

// spelling collects the edits to one text, as it is bound.
type spelling struct {
	Speller
	text   string
	tokens []*pg.ScanToken
	// words holds each token as the name that it would be.
	words map[string]bool
	edits map[int32]edit // by where they start
	// grown holds the relations that have gained columns, and moved the names
	// that their old schema no longer qualifies.
	grown map[*Relation]bool
	moved map[string]bool
	keys  []mvcc.ObjectID
}

type edit struct {
	end  int32
	text string
}

func (sp Speller) start(ctx context.Context, text string, uses []catalog.Use) (*binder, *spelling, error) {
	tokens, err := parser.Tokens(text)
	s := &spelling{
		Speller: sp, text: text, tokens: tokens,
		words: map[string]bool{}, edits: map[int32]edit{}, grown: map[*Relation]bool{}, moved: map[string]bool{},
	}
	for _, t := range tokens {
		word := text[t.Start:t.End]
		s.words[strings.ToLower(word)], s.words[strings.ReplaceAll(strings.Trim(word, `"`), `""`, `"`)] = true, true
		if t.Token == pg.Token_ICONST || t.Token == pg.Token_FCONST {
			s.edits[t.Start] = edit{t.End, plainNumber(word)}
		}
	}
	return &binder{ctx: ctx, txn: sp.Txn, stmt: &Statement{}, level: &level{}, pins: &pins{uses: uses, spelling: s}}, s, err
}

// plainNumber respells 0x1F and 1_000, which PostgreSQL 15 does not read.
func plainNumber(number string) string {
	if n, err := strconv.ParseUint(number, 0, 64); err == nil && strings.ContainsAny(number, "xXoObB") {
		return strconv.FormatUint(n, 10)
	}
	return strings.ReplaceAll(number, "_", "")
}

func (s *spelling) result() string {
	var out strings.Builder
	var done int32
	for _, start := range slices.Sorted(maps.Keys(s.edits)) {
		if start >= done {
			out.WriteString(s.text[done:start] + s.edits[start].text)
			done = s.edits[start].end
		}
	}
	return out.String() + s.text[done:]
}

// tokenAt returns the index of the token at a location.
func (s *spelling) tokenAt(location int32) int {
	i, _ := slices.BinarySearchFunc(s.tokens, location, func(t *pg.ScanToken, at int32) int { return cmp.Compare(t.Start, at) })
	return i
}

func (s *spelling) is(i int, token pg.Token) bool {
	return i >= 0 && i < len(s.tokens) && s.tokens[i].Token == token
}

// lastPart returns the index of the last token of the dotted name that starts at token i.
func (s *spelling) lastPart(i int) int {
	for s.is(i+1, pg.Token_ASCII_46) {
		i += 2
	}
	return i
}

// separators cannot run together with what stands beside them.
const separators = " \t\r\n(),:"

func (s *spelling) replace(first, last int, text string) {
	start, end := s.tokens[first].Start, s.tokens[last].End
	if text == s.text[start:end] {
		return
	}
	if start > 0 && !strings.ContainsAny(s.text[start-1:start], separators) {
		text = " " + text
	}
	if int(end) < len(s.text) && !strings.ContainsAny(s.text[end:end+1], separators) {
		text += " "
	}
	s.edits[start] = edit{end, text}
}

func quotedList(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = parser.QuoteName(name)
	}
	return strings.Join(quoted, ", ")
}

func (s *spelling) table(use *catalog.Use) (*catalog.Table, error) {
	if table := s.Contents.Table(use.Table); table != nil {
		return table, nil
	}
	return nil, sqlstate.Errorf(sqlstate.DataCorrupted, "a definition needs relation %d, which does not exist", use.Table)
}

// name spells a relation where the text had another name for it, or the same.
func (s *spelling) name(table *catalog.Table, written catalog.Name) string {
	if written == (catalog.Name{Name: table.Name}) && s.Visible(table) {
		return written.Quoted()
	}
	return table.FullName().Quoted()
}

// spellRelation binds a relation in FROM. If it or its columns have been renamed,
// an alias gives them back the names that the rest of the text uses.
func (b *binder) spellRelation(n *pg.RangeVar, use *catalog.Use) (*Relation, error) {
	s := b.pins.spelling
	table, err := s.table(use)
	if err != nil {
		return nil, err
	}
	r := b.relationOfTable(table)
	r.Schema, r.Alias = cmp.Or(n.Schemaname, table.Schema), use.Name.Name
	b.pins.apply(use.Name, r)
	if err := b.add(r, n.Alias); err != nil {
		return nil, err
	}
	columns, differ := s.columnNames(r)
	first := s.tokenAt(n.Location)
	last, text := s.lastPart(first), s.name(table, use.Name)
	if s.is(first-1, pg.Token_ASCII_40) && s.is(first-2, pg.Token_ONLY) {
		first, last = first-1, last+1
	}
	if !differ && n.GetAlias().GetColnames() == nil && !s.grown[r] && (n.Alias != nil || table.Name == r.Alias) {
		s.moved[r.Alias] = s.moved[r.Alias] || n.Alias == nil && r.Schema != table.Schema
		s.replace(first, last, text)
		return r, nil
	}
	if s.moved[r.Alias] = true; differ {
		text += " " + parser.QuoteName(r.Alias) + "(" + quotedList(columns) + ")"
	} else if table.Name != r.Alias {
		text += " " + parser.QuoteName(r.Alias)
	}
	if s.is(first-1, pg.Token_ONLY) {
		first--
	}
	if s.is(first-1, pg.Token_TABLE) {
		first, text = first-1, "SELECT "+s.columnList(columnsOf(r), b.level)+" FROM "+text
	}
	s.replace(first, s.aliasEnd(last, n.Alias), text)
	return r, nil
}

// columnNames returns what the text must call each of a table's columns, and
// whether any is not its own name. A new one must not be taken for another.
func (s *spelling) columnNames(r *Relation) (names []string, differ bool) {
	taken := func(name string) bool {
		return s.words[name] || slices.Contains(names, name) || slices.ContainsFunc(r.Columns, func(c catalog.Field) bool { return c.Name == name })
	}
	for i, c := range r.Table.Columns {
		if c.Dropped() {
			continue
		}
		name := r.Columns[i].Name
		if name == "" {
			s.grown[r], name = true, c.Name
			for n := 1; taken(name) || n == 1 && s.words["natural"]; n++ {
				name = "added_" + strconv.Itoa(int(r.Base)+i) + "_" + strconv.Itoa(n)
			}
		}
		names, differ = append(names, name), differ || name != c.Name
	}
	return names, differ
}

// aliasEnd returns the index of the last token of a FROM item, given that of its relation's name.
func (s *spelling) aliasEnd(i int, alias *pg.Alias) int {
	if s.is(i+1, pg.Token_ASCII_42) {
		i++
	}
	if alias == nil {
		return i
	}
	if i++; s.is(i, pg.Token_AS) {
		i++
	}
	if n := len(alias.Colnames); n > 0 {
		i += 2*n + 1
	}
	return i
}

// unqualify takes the schema off a reference to a column, if that no longer leads to its relation.
func (s *spelling) unqualify(ref *pg.ColumnRef) {
	if n := len(ref.Fields); n > 2 && s.moved[ref.Fields[n-2].GetString_().GetSval()] {
		if _, expanded := s.edits[ref.Location]; !expanded {
			first := s.tokenAt(ref.Location)
			s.edits[ref.Location] = edit{end: s.tokens[s.lastPart(first)-2].Start}
		}
	}
}

func (s *spelling) columnList(columns []namedColumn, home *level) string {
	list := make([]string, len(columns))
	for i, c := range columns {
		if list[i] = parser.QuoteName(c.name); c.expr.Kind == expr.Column {
			list[i] = parser.QuoteName(home.owner(c.expr.Slot).Alias) + "." + list[i]
		}
	}
	return strings.Join(list, ", ")
}

// spellStar writes out a * that would now stand for more columns.
func (p *pins) spellStar(n *pg.ColumnRef, of []*Relation, columns []namedColumn, home *level) {
	if p == nil || p.spelling == nil || n.Location < 0 {
		return
	}
	s := p.spelling
	if slices.ContainsFunc(of, func(r *Relation) bool { return s.grown[r] }) {
		first := s.tokenAt(n.Location)
		s.replace(first, s.lastPart(first), s.columnList(columns, home))
	}
}

// spellRegclass binds a string that names a relation.
func (s *spelling) spellRegclass(e *expr.Expr, use *catalog.Use) (*expr.Expr, error) {
	table, err := s.table(use)
	if err != nil {
		return nil, err
	}
	if i := s.tokenAt(e.Location); e.Location >= 0 && s.is(i, pg.Token_SCONST) {
		name := table.FullName()
		if s.Visible(table) {
			name.Schema = ""
		}
		s.replace(i, i, "'"+strings.ReplaceAll(name.Quoted(), "'", "''")+"'")
	}
	return regclass(table), nil
}

// groupsBy notes that the text needs a table's primary key.
func (p *pins) groupsBy(table *catalog.Table) {
	if p != nil && p.spelling != nil && !slices.Contains(p.spelling.keys, table.Primary.Constraint) {
		p.spelling.keys = append(p.spelling.keys, table.Primary.Constraint)
	}
}
