package page

import "fmt"

// DatabaseID names a database. Database 0 holds what all databases share.
type DatabaseID uint32

// Number names a page within its database. Numbers are never reused, and 0
// names no page.
type Number uint64

// ID names a page in the cluster.
type ID struct {
	DB DatabaseID
	No Number
}

func (id ID) String() string { return fmt.Sprintf("%d/%d", id.DB, id.No) }
