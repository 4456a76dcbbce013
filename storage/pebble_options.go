package storage

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/sstable"
)

// tuning is how one of the store's two databases differs from the other.
type tuning struct {
	name        string
	compression *sstable.CompressionProfile
	// flushes is how many overlapping flushes start a compaction.
	flushes int
	// cache is the size of the block cache, in memtables.
	cache uint64
}

var (
	// A log is read only by recovery, and is soon truncated. The longer a
	// compaction waits, the less of what it reads has to be written again.
	logTuning  = tuning{name: "logs", compression: sstable.NoCompression, flushes: 12, cache: 1}
	pageTuning = tuning{name: "pages", compression: sstable.SnappyCompression, flushes: 4, cache: 4}
)

func (cfg PebbleConfig) open(t tuning, mustExist bool) (*pebble.DB, error) {
	opts := &pebble.Options{
		FS:                          cfg.FS,
		Logger:                      pebbleLogger{cfg.Logger},
		EventListener:               failureListener(pebbleLogger{cfg.Logger}),
		ErrorIfNotExists:            mustExist,
		FormatMajorVersion:          pebble.FormatValueSeparation,
		CacheSize:                   int64(t.cache * cfg.MemTableSize),
		MemTableSize:                cfg.MemTableSize,
		MemTableStopWritesThreshold: 4,
		L0CompactionThreshold:       2 * t.flushes, // Pebble compacts at half of it
		L0StopWritesThreshold:       64,
		LBaseMaxBytes:               512 << 20,
	}
	opts.TargetFileSizes[0] = 16 << 20
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	opts.Levels[0].Compression = func() *sstable.CompressionProfile { return t.compression }
	return pebble.Open(cfg.FS.PathJoin(cfg.Dir, t.name), opts)
}
