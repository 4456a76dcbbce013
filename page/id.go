package page

import (
	"fmt"

	"github.com/batondb/baton/internal/codec"
)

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

// FirstAllocated is the lowest number that is allocated. Each page below it
// exists in every database, as an empty leaf until it is first changed.
const FirstAllocated Number = 64

// Code visits the id's fields.
func Code(c *codec.Codec, id *ID) {
	codec.Uint(c, &id.DB)
	codec.Uint(c, &id.No)
}
