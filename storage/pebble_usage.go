package storage

// DiskUse is what a Pebble store takes on disk.
type DiskUse struct {
	Pages, Logs uint64
	// CompactionDebt is roughly how many bytes Pebble has yet to rewrite.
	CompactionDebt uint64
}

// DiskUse must not be called after Close.
func (s *Pebble) DiskUse() DiskUse {
	pages, logs := s.pageDB.Metrics(), s.logDB.Metrics()
	return DiskUse{
		Pages: pages.DiskSpaceUsage(), Logs: logs.DiskSpaceUsage(),
		CompactionDebt: pages.Compact.EstimatedDebt + logs.Compact.EstimatedDebt,
	}
}
