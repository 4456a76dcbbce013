package pgcatalog

import (
	"cmp"
	"fmt"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// The oids of the relations that rows of others refer to.
const (
	pgClass      = 1259
	pgNamespace  = 2615
	pgAttrdef    = 2604
	pgConstraint = 2606
	pgDatabase   = 1262
)

// The access methods.
const (
	heapMethod  = 2
	btreeMethod = 403
)

func init() {
	define(pgClass, "pg_class", `oid:oid relname:name relnamespace:oid reltype:oid=0 reloftype:oid=0 relowner:oid relam:oid
		relfilenode:oid=0 reltablespace:oid=0 relpages:int4=0 reltuples:float4=-1 relallvisible:int4=0 reltoastrelid:oid=0
		relhasindex:bool relisshared:bool=f relpersistence:char=p relkind:char relnatts:int2 relchecks:int2 relhasrules:bool
		relhastriggers:bool relhassubclass:bool=f relrowsecurity:bool=f relforcerowsecurity:bool=f relispopulated:bool=t
		relreplident:char relispartition:bool=f relrewrite:oid=0 relfrozenxid:xid=0 relminmxid:xid=0 relacl:_aclitem
		reloptions:_text relpartbound:pg_node_tree`, classRows)
	define(1249, "pg_attribute", `attrelid:oid attname:name atttypid:oid attstattarget:int4=-1 attlen:int2 attnum:int2 attndims:int4=0
		attcacheoff:int4=-1 atttypmod:int4 attbyval:bool attalign:char attstorage:char attcompression:char= attnotnull:bool
		atthasdef:bool atthasmissing:bool=f attidentity:char attgenerated:char= attisdropped:bool=f attislocal:bool=t
		attinhcount:int4=0 attcollation:oid attacl:_aclitem attoptions:_text attfdwoptions:_text attmissingval:_text`, attributeRows)
	define(pgAttrdef, "pg_attrdef", `oid:oid adrelid:oid adnum:int2 adbin:pg_node_tree`, defaultRows)
	define(2610, "pg_index", `indexrelid:oid indrelid:oid indnatts:int2 indnkeyatts:int2 indisunique:bool indnullsnotdistinct:bool=f
		indisprimary:bool indisexclusion:bool=f indimmediate:bool=t indisclustered:bool=f indisvalid:bool=t indcheckxmin:bool=f
		indisready:bool=t indislive:bool=t indisreplident:bool=f indkey:int2vector indcollation:oidvector indclass:oidvector
		indoption:int2vector indexprs:pg_node_tree indpred:pg_node_tree`, indexRows)
	define(2224, "pg_sequence", `seqrelid:oid seqtypid:oid seqstart:int8 seqincrement:int8 seqmax:int8 seqmin:int8 seqcache:int8
		seqcycle:bool`, sequenceRows)
	define(2609, "pg_description", `objoid:oid classoid:oid objsubid:int4=0 description:text`, descriptionRows)
}

var relkinds = map[catalog.Kind]string{catalog.KindTable: "r", catalog.KindIndex: "i", catalog.KindView: "v", catalog.KindSequence: "S"}

// hasTriggers is true where PostgreSQL would enforce foreign keys with triggers.
// psql looks for foreign keys only then.
func hasTriggers(t *catalog.Table) bool { return len(t.ForeignKeys)+len(t.ReferencedBy) > 0 }

func classRows(s *snapshot, add func(row)) error {
	for _, c := range s.classes {
		isTable, method, identity, checks := c.kind() == catalog.KindTable, 0, "n", 0
		if isTable {
			method, identity, checks = heapMethod, "d", len(c.table.Checks)
		} else if c.index != nil {
			method = btreeMethod
		}
		add(row{
			"oid": integer(c.id()), "relname": text(c.name().Name), "relnamespace": integer(s.schemaIDs[c.table.Schema]),
			"relam": integer(method), "relkind": text(relkinds[c.kind()]), "relnatts": integer(len(c.columns())),
			"relowner": integer(c.table.Owner), "relacl": s.aclArray(c.rights().ACL),
			"relpersistence": text(choose(c.table.Temporary(), "t", "p")),
			"relchecks":      integer(checks), "relreplident": text(identity), "relhasrules": boolean(c.kind() == catalog.KindView),
			"relhasindex": boolean(isTable && len(indexesOf(c.table)) > 0), "relhastriggers": boolean(isTable && hasTriggers(c.table)),
		})
	}
	return nil
}

func (c class) columns() []catalog.Column {
	if c.index == nil {
		return c.table.Columns
	}
	columns := make([]catalog.Column, len(c.index.Columns))
	for i, k := range c.index.Columns {
		if k.Column < 0 {
			columns[i] = catalog.Column{Name: expressionName(k.Expr), Type: k.Type}
		} else {
			columns[i] = catalog.Column{Name: c.table.Columns[k.Column].Name, Type: c.table.Columns[k.Column].Type}
		}
	}
	for _, i := range c.index.Include {
		columns = append(columns, catalog.Column{Name: c.table.Columns[i].Name, Type: c.table.Columns[i].Type})
	}
	return columns
}

// hasDefault is false for an identity column, whose sequence is not shown as a default.
func hasDefault(c *catalog.Column) bool { return c.HasDefault() && c.Identity == "" && !c.Dropped() }

func attributeRows(s *snapshot, add func(row)) error {
	for _, c := range s.classes {
		for i, column := range c.columns() {
			oid := column.Type.OID
			r := row{
				"attrelid": integer(c.id()), "attname": text(column.Name), "atttypid": integer(oid), "attlen": integer(oid.Size()),
				"attnum": integer(i + 1), "atttypmod": integer(column.Type.Mod), "attbyval": boolean(byValue(oid)),
				"attalign": text(alignment(oid)), "attstorage": text(storage(oid)), "attnotnull": boolean(column.NotNull),
				"atthasdef": boolean(hasDefault(&column)), "attidentity": text(column.Identity), "attcollation": integer(collation(oid)),
				"attacl": s.aclArray(column.ACL),
			}
			if isArray(oid) {
				r["attndims"] = integer(1)
			}
			if column.Generated {
				r["attgenerated"] = text("s")
			}
			if column.Dropped() {
				r["attname"], r["atttypid"] = text(fmt.Sprintf("........pg.dropped.%d........", i+1)), integer(0)
				r["attisdropped"], r["attnotnull"] = boolean(true), boolean(false)
			}
			add(r)
		}
	}
	return nil
}

// defaults visits the columns that have a default. It numbers them as it goes,
// since defaults have no ids of their own.
func (s *snapshot) defaults(visit func(id int, table *catalog.Table, position int)) {
	count := 0
	for _, c := range s.all(catalog.KindTable, catalog.KindView) {
		for i := range c.table.Columns {
			if hasDefault(&c.table.Columns[i]) {
				count++
				visit(count, c.table, i)
			}
		}
	}
}

func defaultRows(s *snapshot, add func(row)) error {
	s.defaults(func(id int, table *catalog.Table, i int) {
		add(row{"oid": integer(id), "adrelid": integer(table.ID), "adnum": integer(i + 1), "adbin": nodeTree(treeDefault, i)})
	})
	return nil
}

// The bits of pg_index.indoption.
const (
	optionDescending = 1 << iota
	optionNullsFirst
)

func indexRows(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindIndex) {
		var keys, collations, classes, options []types.Value
		ix := c.index
		for i, column := range c.columns()[:len(ix.Columns)] {
			k, option := ix.Columns[i], 0
			if k.Order.Desc {
				option |= optionDescending
			}
			if k.Order.NullsFirst {
				option |= optionNullsFirst
			}
			keys, options = append(keys, integer(k.Column+1)), append(options, integer(option))
			collations, classes = append(collations, integer(collation(column.Type.OID))), append(classes, operatorClass(column.Type.OID))
		}
		for _, i := range ix.Include {
			keys = append(keys, integer(i+1))
		}
		add(row{
			"indnullsnotdistinct": boolean(ix.NullsEqual),
			"indexrelid":          integer(ix.ID), "indrelid": integer(c.table.ID), "indnatts": integer(len(keys)), "indnkeyatts": integer(len(ix.Columns)),
			"indisunique": boolean(c.isUnique()), "indisprimary": boolean(ix == &c.table.Primary), "indkey": types.NewVector(keys),
			"indcollation": types.NewVector(collations), "indclass": types.NewVector(classes), "indoption": types.NewVector(options),
			"indexprs": when(ix.Covers(-1), nodeTree(treeKeys, int(ix.ID))), "indpred": when(ix.Where != "", nodeTree(treePredicate, int(ix.ID))),
		})
	}
	return nil
}

func (c class) isUnique() bool { return c.index.Unique || c.index == &c.table.Primary }

func sequenceRows(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindSequence) {
		q := c.table.Sequence
		add(row{
			"seqrelid": integer(c.id()), "seqtypid": integer(q.Type), "seqstart": integer(q.Start), "seqincrement": integer(q.Increment),
			"seqmax": integer(q.Max), "seqmin": integer(q.Min), "seqcache": integer(cmp.Or(q.Cache, 1)), "seqcycle": boolean(q.Cycle),
		})
	}
	return nil
}

// isIdentity reports whether a sequence is that of an identity column.
func (s *snapshot) isIdentity(sequence *catalog.Table) bool {
	owner, ok := s.classByID[sequence.Sequence.Owner]
	if !ok {
		return false
	}
	column := owner.table.Columns[sequence.Sequence.OwnerColumn]
	return column.Identity != "" && column.Sequence == sequence.ID
}

func descriptionRows(s *snapshot, add func(row)) error {
	describe := func(id mvcc.ObjectID, class, part int, comment string) {
		if comment != "" {
			add(row{"objoid": integer(id), "classoid": integer(class), "objsubid": integer(part), "description": text(comment)})
		}
	}
	for _, schema := range s.schemas {
		describe(schema.ID, pgNamespace, 0, schema.Comment)
	}
	for _, c := range s.classes {
		describe(c.id(), pgClass, 0, c.comment())
		for i, column := range c.columns() {
			describe(c.id(), pgClass, i+1, column.Comment)
		}
	}
	for _, c := range s.constraints {
		describe(c.ID, pgConstraint, 0, c.Comment)
	}
	return nil
}
