package ddl

import (
	"slices"
	"strings"
	"unicode"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// pass orders the actions of one ALTER TABLE as PostgreSQL does: what removes
// comes first, and what may need a new column or key comes after it.
func pass(cmd *pg.AlterTableCmd) int {
	switch cmd.Subtype {
	case pg.AlterTableType_AT_DropColumn, pg.AlterTableType_AT_DropConstraint, pg.AlterTableType_AT_DropNotNull,
		pg.AlterTableType_AT_DropIdentity, pg.AlterTableType_AT_DropExpression:
		return 0
	case pg.AlterTableType_AT_AlterColumnType:
		return 1
	case pg.AlterTableType_AT_AddColumn:
		return 2
	case pg.AlterTableType_AT_SetNotNull:
		return 3
	case pg.AlterTableType_AT_ColumnDefault:
		if cmd.Def == nil {
			return 0
		}
	case pg.AlterTableType_AT_AddConstraint:
		if cmd.Def.GetConstraint().Contype != pg.ConstrType_CONSTR_FOREIGN {
			return 4
		}
	}
	return 5
}

func (r *runner) alterTable(n *pg.AlterTableStmt) error {
	table, ix, err := r.altered(n.Relation, n.Objtype)
	if err != nil {
		return r.skipIf(n.MissingOk, err, missing...)
	}
	for _, node := range n.Cmds {
		r.actions = append(r.actions, node.GetAlterTableCmd())
	}
	for len(r.actions) > 0 {
		slices.SortStableFunc(r.actions, func(a, b *pg.AlterTableCmd) int { return pass(a) - pass(b) })
		cmd := r.actions[0]
		switch r.actions = r.actions[1:]; cmd.Subtype {
		case pg.AlterTableType_AT_ChangeOwner:
			err = r.changeOwner(table, ix, cmd.Newowner)
		case pg.AlterTableType_AT_SetRelOptions, pg.AlterTableType_AT_ResetRelOptions:
			err = checkStorageOptions(cmd.Def.GetList().Items)
		default:
			if table.Query != nil && cmd.Subtype == pg.AlterTableType_AT_ColumnDefault {
				err = sqlstate.Unsupported("a default on a view")
			} else if err = checkKind(table, ix, catalog.KindTable); err == nil {
				err = r.alter(table, cmd)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) alter(table *catalog.Table, cmd *pg.AlterTableCmd) error {
	switch cmd.Subtype {
	case pg.AlterTableType_AT_AddColumn:
		if err := checkColumnName(table, cmd.Def.GetColumnDef().Colname); err != nil {
			return r.skipIf(cmd.MissingOk, err, sqlstate.DuplicateColumn)
		}
		return r.addColumn(table, cmd.Def.GetColumnDef())
	case pg.AlterTableType_AT_AlterColumnType:
		cmds := []*pg.AlterTableCmd{cmd}
		for len(r.actions) > 0 && r.actions[0].Subtype == cmd.Subtype {
			cmds, r.actions = append(cmds, r.actions[0]), r.actions[1:]
		}
		return r.changeTypes(table, cmds)
	case pg.AlterTableType_AT_AddConstraint:
		return r.addConstraint(table, cmd.Def.GetConstraint(), false)
	case pg.AlterTableType_AT_AlterConstraint:
		return alterConstraint(table, cmd.Def.GetConstraint())
	case pg.AlterTableType_AT_ValidateConstraint:
		return r.validateConstraint(table, cmd.Name)
	case pg.AlterTableType_AT_DropConstraint:
		return r.dropConstraint(table, cmd)
	case pg.AlterTableType_AT_ClusterOn, pg.AlterTableType_AT_DropCluster, pg.AlterTableType_AT_SetLogged, pg.AlterTableType_AT_SetUnLogged:
		return checkIndexOf(table, cmd.Name)
	case pg.AlterTableType_AT_ReplicaIdentity:
		return checkIndexOf(table, cmd.Def.GetReplicaIdentityStmt().Name)
	case pg.AlterTableType_AT_SetTableSpace:
		return checkTablespace(cmd.Name)
	}
	action, ok := columnActions[cmd.Subtype]
	if !ok {
		return sqlstate.Unsupported("ALTER TABLE ...%s", spellAction(cmd.Subtype))
	}
	a, err := r.alteration(table, cmd)
	if err != nil {
		return r.skipIf(cmd.MissingOk && cmd.Subtype == pg.AlterTableType_AT_DropColumn, err, sqlstate.UndefinedColumn)
	}
	return action(a)
}

// spellAction turns AT_AddColumn into " ADD COLUMN".
func spellAction(action pg.AlterTableType) string {
	var b strings.Builder
	for _, c := range strings.Replace(strings.TrimPrefix(action.String(), "AT_"), "Trig", "Trigger", 1) {
		if unicode.IsUpper(c) {
			b.WriteByte(' ')
		}
		b.WriteRune(unicode.ToUpper(c))
	}
	return b.String()
}

func (r *runner) addColumn(table *catalog.Table, n *pg.ColumnDef) error {
	constraints, err := r.defineColumn(table, n)
	if err != nil {
		return err
	}
	i := len(table.Columns) - 1
	column := &table.Columns[i]
	if constraints = inOrder(constraints); column.Generated {
		if err := r.setGeneration(table, constraints[0]); err != nil {
			return err
		}
		constraints = constraints[1:]
	}
	for _, c := range constraints {
		r.actions = append(r.actions, &pg.AlterTableCmd{
			Subtype: pg.AlterTableType_AT_AddConstraint, Def: &pg.Node{Node: &pg.Node_Constraint{Constraint: c}},
		})
	}
	return r.fillColumn(table, i)
}

// fillColumn gives the existing rows a value in a new column. If it is the same
// for all, they are left alone, and the definition supplies it.
func (r *runner) fillColumn(table *catalog.Table, i int) error {
	if err := r.save(); err != nil {
		return err
	}
	column, scope := &table.Columns[i], r.scope(table)
	value, err := scope.Default(column)
	if err != nil {
		return err
	}
	if !value.Constant() {
		return r.rewrite(table, scope, map[int]*expr.Expr{i: value})
	}
	values, err := exec.NewCalculator(r.env, 0, []*expr.Expr{value}).Values(r.ctx)
	switch {
	case err != nil:
		return err
	case !values[0].IsNull():
		return setMissing(table, values[0])
	case column.NotNull:
		return r.verifyNotNull(table, i)
	}
	return nil
}

// setMissing sets what the last column holds in the rows that lack it.
func setMissing(table *catalog.Table, v types.Value) error {
	row := make([]types.Value, len(table.Columns)-1)
	if table.Missing != nil {
		if err := types.DecodeRow(row, table.Missing, nil); err != nil {
			return err
		}
	}
	table.Missing = types.AppendRow(nil, append(row, v))
	return nil
}

// alteration is an action of ALTER TABLE on one column.
type alteration struct {
	*runner
	table    *catalog.Table
	position int
	column   *catalog.Column
	cmd      *pg.AlterTableCmd
}

func (r *runner) alteration(table *catalog.Table, cmd *pg.AlterTableCmd) (alteration, error) {
	i, err := findColumn(table, cmd.Name)
	if err != nil {
		return alteration{}, err
	}
	return alteration{runner: r, table: table, position: i, column: &table.Columns[i], cmd: cmd}, nil
}

var columnActions = map[pg.AlterTableType]func(alteration) error{
	pg.AlterTableType_AT_DropColumn:     alteration.dropColumn,
	pg.AlterTableType_AT_ColumnDefault:  alteration.changeDefault,
	pg.AlterTableType_AT_SetNotNull:     alteration.setNotNull,
	pg.AlterTableType_AT_DropNotNull:    alteration.dropNotNull,
	pg.AlterTableType_AT_AddIdentity:    alteration.makeIdentity,
	pg.AlterTableType_AT_SetIdentity:    alteration.changeIdentity,
	pg.AlterTableType_AT_DropIdentity:   alteration.dropIdentity,
	pg.AlterTableType_AT_DropExpression: alteration.dropExpression,
	pg.AlterTableType_AT_SetStatistics:  alteration.tune,
	pg.AlterTableType_AT_SetStorage:     alteration.tune,
	pg.AlterTableType_AT_SetCompression: alteration.tune,
}

// tune accepts a setting of machinery that Baton lacks.
func (alteration) tune() error { return nil }

func (a alteration) dropExpression() error {
	if !a.column.Generated {
		return a.skipIf(a.cmd.MissingOk, a.errorf(sqlstate.ObjectNotInPrerequisiteState, "is not a stored generated column"), sqlstate.ObjectNotInPrerequisiteState)
	}
	a.column.Generated, a.column.Default, a.column.Reads = false, "", nil
	return nil
}

func (a alteration) errorf(code sqlstate.Code, problem string) error {
	return sqlstate.Errorf(code, `column "%s" of relation "%s" %s`, a.column.Name, a.table.Name, problem)
}

func (a alteration) changeDefault() error {
	switch {
	case a.column.Identity != "":
		return a.errorf(sqlstate.SyntaxError, "is an identity column")
	case a.column.Generated:
		return a.errorf(sqlstate.SyntaxError, "is a generated column")
	}
	return a.setDefault(a.column, a.cmd.Def)
}

func (a alteration) setNotNull() error {
	if a.column.NotNull {
		return nil
	}
	a.column.NotNull = true
	return a.verifyNotNull(a.table, a.position)
}

func (a alteration) dropNotNull() error {
	switch {
	case a.column.Identity != "":
		return a.errorf(sqlstate.SyntaxError, "is an identity column")
	case a.table.Primary.Covers(a.position):
		return sqlstate.Errorf(sqlstate.InvalidTableDefinition, `column "%s" is in a primary key`, a.column.Name)
	}
	a.column.NotNull = false
	return nil
}

func (a alteration) makeIdentity() error {
	switch {
	case !a.column.NotNull:
		return a.errorf(sqlstate.ObjectNotInPrerequisiteState, "must be declared NOT NULL before identity can be added")
	case a.column.Identity != "":
		return a.errorf(sqlstate.ObjectNotInPrerequisiteState, "is already an identity column")
	case a.column.HasDefault():
		return a.errorf(sqlstate.ObjectNotInPrerequisiteState, "already has a default value")
	}
	return a.addIdentity(a.table, a.position, a.cmd.Def.GetConstraint())
}

func (a alteration) identitySequence() (*catalog.Table, error) {
	if a.column.Identity == "" {
		return nil, a.errorf(sqlstate.ObjectNotInPrerequisiteState, "is not an identity column")
	}
	return a.edit(a.column.Sequence, mvcc.LockExclusive)
}

func (a alteration) changeIdentity() error {
	sequence, err := a.identitySequence()
	if err != nil {
		return err
	}
	o, err := a.options(a.cmd.Def.GetList().GetItems())
	if err != nil {
		return err
	}
	if when := o.take("generated"); when != nil {
		a.column.Identity = catalog.Identity(when.Arg.GetInteger().GetIval())
	}
	return a.changeSequence(sequence, o)
}

func (a alteration) dropIdentity() error {
	sequence, err := a.identitySequence()
	if err != nil {
		return a.skipIf(a.cmd.MissingOk, err, sqlstate.ObjectNotInPrerequisiteState)
	}
	a.column.Identity, a.column.Sequence = "", 0
	d := a.dropper(pg.DropBehavior_DROP_RESTRICT)
	d.subjects = append(d.subjects, d.describe(sequence))
	d.doom(sequence)
	return d.finish()
}
