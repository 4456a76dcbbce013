package pgcatalog

import (
	"maps"
	"slices"

	"github.com/batondb/baton/sql/types"
)

// The collations. All of them sort by bytes.
const (
	defaultCollation = 100
	cCollation       = 950
	posixCollation   = 951
)

// The functions by which drivers tell that a type is an array.
const (
	arrayInput   = 750
	arrayReceive = 2400
)

var procedures = map[uint32]string{arrayInput: "array_in", arrayReceive: "array_recv"}

// firstOperatorClass is added to a type's oid to give that of its operator class.
const firstOperatorClass = 10000

func init() {
	define(1247, "pg_type", `oid:oid typname:name typnamespace:oid=11 typowner:oid=10 typlen:int2 typbyval:bool typtype:char
		typcategory:char typispreferred:bool typisdefined:bool=t typdelim:char=, typrelid:oid=0 typsubscript:regproc=0 typelem:oid
		typarray:oid typinput:regproc=0 typoutput:regproc=0 typreceive:regproc=0 typsend:regproc=0 typmodin:regproc=0
		typmodout:regproc=0 typanalyze:regproc=0 typalign:char typstorage:char typnotnull:bool=f typbasetype:oid=0 typtypmod:int4=-1
		typndims:int4=0 typcollation:oid typdefaultbin:pg_node_tree typdefault:text typacl:_aclitem`, typeRows)
	define(1255, "pg_proc", `oid:oid proname:name pronamespace:oid=11 proowner:oid=10 prolang:oid procost:float4 prorows:float4
		provariadic:oid prosupport:regproc prokind:char=f prosecdef:bool proleakproof:bool proisstrict:bool proretset:bool
		provolatile:char proparallel:char pronargs:int2 pronargdefaults:int2 prorettype:oid proargtypes:oidvector
		proallargtypes:_oid proargmodes:_char proargnames:_text proargdefaults:pg_node_tree protrftypes:_oid prosrc:text
		probin:text prosqlbody:pg_node_tree proconfig:_text proacl:_aclitem`, procedureRows)
	define(2616, "pg_opclass", `oid:oid opcmethod:oid=403 opcname:name opcnamespace:oid=11 opcowner:oid=10 opcfamily:oid=0
		opcintype:oid opcdefault:bool=t opckeytype:oid=0`, operatorClassRows)
	define(3456, "pg_collation", `oid:oid collname:name collnamespace:oid=11 collowner:oid=10 collprovider:char=c
		collisdeterministic:bool=t collencoding:int4=-1 collcollate:text collctype:text colliculocale:text collversion:text`, fixed(
		row{"oid": integer(defaultCollation), "collname": text("default"), "collprovider": text("d")},
		row{"oid": integer(cCollation), "collname": text("C"), "collcollate": text("C"), "collctype": text("C")},
		row{"oid": integer(posixCollation), "collname": text("POSIX"), "collcollate": text("POSIX"), "collctype": text("POSIX")}))
}

func typeRows(_ *snapshot, add func(row)) error {
	for _, oid := range types.All() {
		r := row{
			"oid": integer(oid), "typname": text(oid.Name()), "typlen": integer(oid.Size()), "typbyval": boolean(byValue(oid)),
			"typtype": text(choose(isPseudo(oid), "p", "b")), "typcategory": text(string(rune(oid.Category()))),
			"typispreferred": boolean(oid.Preferred()), "typelem": integer(oid.Elem()), "typarray": integer(oid.Array()),
			"typalign": text(alignment(oid)), "typstorage": text(storage(oid)), "typcollation": integer(collation(oid)),
		}
		if isArray(oid) {
			r["typinput"] = types.NewReg(arrayInput, procedures[arrayInput])
			r["typreceive"] = types.NewReg(arrayReceive, procedures[arrayReceive])
		}
		add(r)
	}
	return nil
}

func procedureRows(_ *snapshot, add func(row)) error {
	for _, id := range slices.Sorted(maps.Keys(procedures)) {
		add(row{"oid": integer(id), "proname": text(procedures[id])})
	}
	return nil
}

func operatorClass(oid types.OID) types.Value {
	if oid == types.Varchar {
		oid = types.Text
	}
	return integer(firstOperatorClass + oid)
}

func operatorClassRows(_ *snapshot, add func(row)) error {
	for _, oid := range types.All() {
		if !isPseudo(oid) && oid.CheckOrdered() == nil {
			add(row{"oid": integer(firstOperatorClass + oid), "opcname": text(oid.Name() + "_ops"), "opcintype": integer(oid)})
		}
	}
	return nil
}

func isPseudo(oid types.OID) bool {
	return oid.Category() == types.PseudoCategory || oid.Category() == types.UnknownCategory
}

// isArray is false for int2vector and oidvector, which have elements too.
func isArray(oid types.OID) bool { return oid.Elem() != 0 && oid.Elem().Array() == oid }

func collation(oid types.OID) int {
	switch {
	case isArray(oid):
		return collation(oid.Elem())
	case oid == types.Name:
		return cCollation
	case oid.Category() == types.StringCategory || oid == types.PgNodeTree:
		return defaultCollation
	}
	return 0
}

// The functions below say how PostgreSQL would store a type.

func byValue(oid types.OID) bool { return oid.Size() > 0 && oid.Size() <= 8 }

func alignment(oid types.OID) string {
	switch size := oid.Size(); {
	case isArray(oid):
		return choose(alignment(oid.Elem()) == "d", "d", "i")
	case size == 1 || oid == types.Name || oid == types.UUID:
		return "c"
	case size == 2:
		return "s"
	case size >= 8:
		return "d"
	}
	return "i"
}

func storage(oid types.OID) string {
	if oid == types.Numeric {
		return "m"
	}
	return choose(isArray(oid) || oid.Size() == -1 && oid.Elem() == 0, "x", "p")
}
