package lcs

// Demand records what a page was fetched from other nodes for. The pool keeps
// it, for whoever writes the page, as long as it has any copy.
type Demand struct {
	// Parts has a bit for each part of the page that a transfer was for.
	Parts     uint64
	Transfers int
}

// Demand returns the page's record if the caller had to take its mastership from
// another node, and otherwise nil.
func (h Handle) Demand() *Demand {
	if !h.write || h.fetch == nil || h.fetch.loading {
		return nil
	}
	return &h.frame.demand
}
