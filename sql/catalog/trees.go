package catalog

import (
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

// SystemTrees says what is in each of the trees that a database has from the start.
// Database 0 has those that all databases share.
func SystemTrees(db page.DatabaseID) map[mvcc.Tree]string {
	if db == 0 {
		return map[mvcc.Tree]string{
			DatabaseTree(): "databases", RoleTree(): "roles", SettingTree(): "settings", DatabaseAccessTree(): "database privileges",
			mvcc.Ledger(): "created and dropped trees",
		}
	}
	return map[mvcc.Tree]string{
		NameTree(db): "names", SequenceTree(db): "sequences", RelationTree(db): "relations", SchemaTree(db): "schemas",
		fillTree(db): "index builds", advisoryTree(db): "advisory locks",
	}
}
