package catalog

import (
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

// SystemTrees says what is in each of the trees that a database has from the start.
func SystemTrees(db page.DatabaseID) map[mvcc.Tree]string {
	return map[mvcc.Tree]string{
		NameTree(db): "names", SequenceTree(db): "sequences", RelationTree(db): "relations", SchemaTree(db): "schemas",
		fillTree(db): "index builds", advisoryTree(db): "advisory locks",
	}
}
