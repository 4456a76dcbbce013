package builtin

import (
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// ResolveOperator picks the overload of an operator by its parser name ("+", "<>",
// "~~" for LIKE, "!~~*" for NOT ILIKE) for one or two operands. Pass types.Unknown
// for a string literal, NULL or untyped parameter. Errors are 42883, 42725 and 0A000.
//
// Comparisons exist across integer types and across float types, so those need no
// cast. varchar compares as text (a free cast); char against varchar compares as char.
func ResolveOperator(name string, args ...types.OID) (*Func, error) {
	overloads := operators[name]
	if i := slices.Index(args, types.Unknown); i >= 0 && len(args) == 2 {
		if f := exactMatch(overloads, []types.OID{args[1-i], args[1-i]}); f != nil {
			return f, nil
		}
	}
	best := bestMatches(overloads, args)
	if len(best) == 1 {
		return best[0].instantiate(args)
	}
	call := name + " " + args[len(args)-1].String()
	if len(args) == 2 {
		call = args[0].String() + " " + call
	}
	switch {
	case len(best) > 1:
		return nil, ambiguous("operator", "operator is not unique: "+call)
	case slices.Contains(missingOperators, name) && len(args) == 2:
		return nil, sqlstate.Unsupported("operator %s", call)
	}
	return nil, undefined("operator", "operator does not exist: "+call)
}

// ResolveFunc picks the overload of a function or aggregate; count(*) is "count"
// with no arguments. SQL's keyword functions go by their lower-case names:
// current_timestamp, localtimestamp, localtime (each with an optional int4 precision),
// current_date, current_user, session_user, current_role, user, current_catalog, current_schema.
// COALESCE, NULLIF, GREATEST and LEAST are syntax, and not here.
func ResolveFunc(name string, args ...types.OID) (*Func, error) {
	if overload := variadics[name]; overload != nil {
		if f := overload(unknownAsText(args)); f != nil {
			return f, nil
		}
	}
	if IsSetReturning(name) {
		return nil, sqlstate.Unsupported("the set-returning function %s in this place", name)
	}
	return resolveAmong(functions[name], name, args)
}

// IsSetReturning reports whether name is a set-returning function.
func IsSetReturning(name string) bool {
	overloads := functions[name]
	return len(overloads) > 0 && overloads[0].Columns != nil
}

// ResolveSet picks the overload of a set-returning function.
func ResolveSet(name string, args ...types.OID) (*Func, error) {
	return resolveAmong(functions[name], name, args)
}

func resolveAmong(overloads []*Func, name string, args []types.OID) (*Func, error) {
	best := bestMatches(overloads, args)
	if len(best) == 1 {
		return best[0].instantiate(args)
	}
	if f := castFunction(name, args); f != nil {
		return f, nil
	}
	names := make([]string, len(args))
	for i, arg := range args {
		names[i] = arg.String()
	}
	call := "function " + name + "(" + strings.Join(names, ", ") + ")"
	switch {
	case len(best) > 1:
		return nil, ambiguous("function", call+" is not unique")
	case slices.Contains(missingFunctions, name):
		return nil, sqlstate.Unsupported("function %s", name)
	}
	return nil, undefined("function", call+" does not exist")
}

// IsAggregate reports whether name is an aggregate.
func IsAggregate(name string) bool {
	overloads := functions[name]
	return len(overloads) > 0 && overloads[0].NewState != nil
}

// CommonType picks the type that the branches of construct ("CASE", "COALESCE",
// "VALUES") are cast to. All unknown gives text; a mismatch is 42804.
func CommonType(construct string, args ...types.OID) (types.OID, error) {
	common := types.Unknown
	for _, arg := range args {
		switch {
		case arg == types.Unknown || arg == common:
		case common == types.Unknown:
			common = arg
		case arg.Category() != common.Category():
			return 0, sqlstate.Errorf(sqlstate.DatatypeMismatch,
				"%s types %s and %s cannot be matched", construct, common, arg)
		case !common.Preferred() && castsImplicitly(common, arg) && !castsImplicitly(arg, common):
			common = arg
		}
	}
	if common == types.Unknown {
		return types.Text, nil
	}
	return common, nil
}

func ambiguous(kind, message string) error {
	return &sqlstate.Error{Code: sqlstate.AmbiguousFunction, Message: message,
		Hint: "Could not choose a best candidate " + kind + ". You might need to add explicit type casts."}
}

func undefined(kind, message string) error {
	return &sqlstate.Error{Code: sqlstate.UndefinedFunction, Message: message,
		Hint: "No " + kind + " matches the given name and argument types. You might need to add explicit type casts."}
}

func unknownAsText(args []types.OID) []types.OID {
	args = slices.Clone(args)
	for i, arg := range args {
		if arg == types.Unknown {
			args[i] = types.Text
		}
	}
	return args
}

func exactMatch(overloads []*Func, args []types.OID) *Func {
	for _, f := range overloads {
		if slices.Equal(f.Args, args) {
			return f
		}
	}
	return nil
}

// bestMatches narrows the overloads by the steps of PostgreSQL's manual, chapter
// "Type Conversion". More than one left means that the call is ambiguous.
func bestMatches(overloads []*Func, args []types.OID) []*Func {
	if f := exactMatch(overloads, args); f != nil {
		return []*Func{f}
	}
	best := accepting(overloads, args)
	best = mostMatches(best, args, func(arg, param types.OID) bool { return arg == param })
	best = mostMatches(best, args, func(arg, param types.OID) bool {
		category, preferred := classify(param)
		return arg == param || preferred && category == arg.Category()
	})
	if len(best) > 1 {
		best = narrowByUnknowns(best, args)
	}
	if len(best) > 1 {
		if assumed := accepting(best, unknownAsOthers(args)); len(assumed) == 1 {
			return assumed
		}
	}
	return best
}

// accepting returns the overloads that args can be cast to implicitly.
func accepting(overloads []*Func, args []types.OID) []*Func {
	return slices.DeleteFunc(slices.Clone(overloads), func(f *Func) bool {
		_, ok := f.match(args)
		return !ok
	})
}

// mostMatches keeps the overloads for which the most arguments match.
func mostMatches(overloads []*Func, args []types.OID, match func(arg, param types.OID) bool) []*Func {
	var best []*Func
	most := 0
	for _, f := range overloads {
		n := 0
		for i, arg := range args {
			if match(arg, f.Args[i]) {
				n++
			}
		}
		if n > most {
			best, most = best[:0], n
		}
		if n == most {
			best = append(best, f)
		}
	}
	return best
}

// narrowByUnknowns keeps the overloads that take each unknown argument in the
// category that suits it, and as that category's preferred type if any does.
func narrowByUnknowns(overloads []*Func, args []types.OID) []*Func {
	kept := slices.Clone(overloads)
	for i, arg := range args {
		if arg != types.Unknown {
			continue
		}
		want, wantPreferred, ok := categoryAt(overloads, i)
		if !ok {
			return overloads
		}
		kept = slices.DeleteFunc(kept, func(f *Func) bool {
			category, preferred := classify(f.Args[i])
			return category != want || wantPreferred && !preferred
		})
	}
	if len(kept) == 0 {
		return overloads
	}
	return kept
}

// categoryAt returns the category for an unknown i'th argument: string if any
// overload takes one, or else the one that all of them take.
func categoryAt(overloads []*Func, i int) (want types.Category, anyPreferred, ok bool) {
	want, _ = classify(overloads[0].Args[i])
	agree := true
	for _, f := range overloads {
		category, preferred := classify(f.Args[i])
		if category == types.StringCategory && want != category {
			want, anyPreferred = category, false
		}
		if category == want {
			anyPreferred = anyPreferred || preferred
		} else {
			agree = false
		}
	}
	return want, anyPreferred, agree || want == types.StringCategory
}

// unknownAsOthers gives the unknown arguments the others' type, if they share one.
func unknownAsOthers(args []types.OID) []types.OID {
	known := slices.Compact(slices.DeleteFunc(slices.Clone(args), func(arg types.OID) bool { return arg == types.Unknown }))
	if len(known) != 1 {
		return args
	}
	return slices.Repeat(known, len(args))
}

// classify describes a parameter's type, which may be polymorphic.
func classify(param types.OID) (category types.Category, preferred bool) {
	if isPolymorphic(param) {
		return types.PseudoCategory, false
	}
	return param.Category(), param.Preferred()
}
