package parser

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	pg "github.com/pganalyze/pg_query_go/v6"
	pgparser "github.com/pganalyze/pg_query_go/v6/parser"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
)

// A parse takes this much memory, in C and in Go together. A long list of constants was measured at 300.
const (
	bytesPerToken = 400
	textCopies    = 6
)

// CheckEncoding refuses text that is not UTF-8 or that holds a zero byte.
func CheckEncoding(sql string) error {
	if utf8.ValidString(sql) && strings.IndexByte(sql, 0) < 0 {
		return nil
	}
	var bad byte
	for i, r := range sql {
		if _, size := utf8.DecodeRuneInString(sql[i:]); r == 0 || r == utf8.RuneError && size == 1 {
			bad = sql[i]
			break
		}
	}
	return sqlstate.Errorf(sqlstate.CharacterNotInRepertoire, `invalid byte sequence for encoding "UTF8": 0x%02x`, bad)
}

// Parse returns the statements of sql, leaving out empty ones.
func Parse(sql string) ([]*pg.Node, error) {
	if err := CheckEncoding(sql); err != nil {
		return nil, err
	}
	tokens, err := checkDepth(sql)
	if err != nil {
		return nil, err
	}
	size := tokens*bytesPerToken + len(sql)*textCopies
	if err := memory.Reserve(size); err != nil {
		return nil, err
	}
	defer memory.Release(size)
	tree, err := pg.Parse(sql)
	if err != nil {
		return nil, parseError(err)
	}
	stmts := make([]*pg.Node, len(tree.Stmts))
	for i, raw := range tree.Stmts {
		stmts[i] = raw.Stmt
	}
	return stmts, nil
}

// parseError recovers the SQLSTATE, which the library drops, from the message.
func parseError(err error) error {
	cause, ok := errors.AsType[*pgparser.Error](err)
	if !ok {
		return fmt.Errorf("decoding a parse tree: %w", err)
	}
	code := sqlstate.SyntaxError
	switch msg := cause.Message; {
	case strings.HasPrefix(msg, "invalid byte sequence"):
		code = sqlstate.CharacterNotInRepertoire
	case strings.HasPrefix(msg, "precision for type float"):
		code = sqlstate.InvalidParameterValue
	case strings.HasPrefix(msg, "role name "), strings.HasSuffix(msg, " as a role name here"):
		code = sqlstate.ReservedName
	case strings.HasPrefix(msg, "frame "):
		code = sqlstate.WindowingError
	case strings.HasPrefix(msg, "memory exhausted"), strings.HasPrefix(msg, "stack depth"):
		return errTooComplex()
	case strings.HasSuffix(msg, "implemented"), strings.HasSuffix(msg, "supported"):
		code = sqlstate.FeatureNotSupported
	}
	return &sqlstate.Error{Code: code, Message: cause.Message, Position: cause.Cursorpos}
}

// Position converts a parse node's location in sql to an error's position.
func Position(sql string, location int32) int {
	if location < 0 || int(location) > len(sql) {
		return 0
	}
	return utf8.RuneCountInString(sql[:location]) + 1
}

const selectPrefix = "SELECT "

// FormatExpr returns text that ParseExpr turns back into the expression.
func FormatExpr(expr *pg.Node) (string, error) {
	tree, err := pg.Parse(selectPrefix + "NULL")
	if err != nil {
		return "", parseError(err)
	}
	tree.Stmts[0].Stmt.GetSelectStmt().TargetList[0].GetResTarget().Val = expr
	text, err := pg.Deparse(tree)
	if err != nil {
		return "", fmt.Errorf("formatting an expression: %w", err)
	}
	return strings.TrimPrefix(text, selectPrefix), nil
}

// ParseExpr parses what FormatExpr returned.
func ParseExpr(text string) (*pg.Node, error) {
	stmts, err := Parse(selectPrefix + text)
	if err != nil {
		return nil, err
	}
	if len(stmts) != 1 || len(stmts[0].GetSelectStmt().GetTargetList()) != 1 {
		return nil, sqlstate.Errorf(sqlstate.DataCorrupted, "stored expression %q is malformed", text)
	}
	return stmts[0].GetSelectStmt().TargetList[0].GetResTarget().Val, nil
}

// QuoteName puts a name in double quotes if it could not be written without.
func QuoteName(name string) string {
	if name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == "" && name[0] > '9' {
		if scanned, err := pg.Scan(name); err == nil && scanned.Tokens[0].KeywordKind <= pg.KeywordKind_UNRESERVED_KEYWORD {
			return name
		}
	}
	return sqltext.QuoteName(name)
}
