package backup

import (
	"time"

	"github.com/batondb/baton/storage"
)

// Summary describes a whole backup.
type Summary struct {
	// Cluster is the one that was copied. A restored cluster has a new id.
	Cluster storage.ClusterID `json:"cluster"`
	// Time is just before the cut: the backup has every commit acknowledged by then.
	Time    time.Time `json:"time"`
	Pages   int64     `json:"pages"`
	Records int64     `json:"log_records"`
	// Bytes and SHA256 are those of the file.
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
}

// Phase is a part of a backup.
type Phase string

// The phases, in order.
const (
	// Checkpoint is the wait for a running cluster to write its pages. It has no figures.
	Checkpoint Phase = "checkpoint"
	Pages      Phase = "pages"
	Log        Phase = "log"
)

var phases = map[kind]Phase{pagesSection: Pages, logSection: Log}

// Progress says how far a backup has been written or read.
type Progress struct {
	Phase Phase
	// Percent is roughly how much of the phase is done.
	Percent int
	// Bytes is how much of the file is.
	Bytes int64
}
