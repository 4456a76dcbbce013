package parser

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// Tokens returns the tokens of SQL that parses, without its comments.
func Tokens(sql string) ([]*pg.ScanToken, error) {
	scanned, err := pg.Scan(sql)
	return slices.DeleteFunc(scanned.GetTokens(), func(t *pg.ScanToken) bool {
		return t.Token == pg.Token_SQL_COMMENT || t.Token == pg.Token_C_COMMENT
	}), err
}
