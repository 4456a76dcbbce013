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
	// memTables is how many there may be, in the memory of four of the configured size.
	memTables int
	// cache is the size of the block cache, in memtables of the configured size.
	cache uint64
}

var (
	// A log is read only by recovery, and is soon truncated. The longer a
	// compaction waits, the less of what it reads has to be written again. With
	// small memtables Pebble soon reuses its memory and its files, and a sync
	// that does not lengthen a file is faster.
	logTuning  = tuning{name: "logs", compression: sstable.NoCompression, flushes: 16, memTables: 32, cache: 1}
	pageTuning = tuning{name: "pages", compression: sstable.SnappyCompression, flushes: 4, memTables: 4, cache: 4}
)

func (cfg PebbleConfig) open(t tuning, mustExist bool) (*pebble.DB, error) {
	opts := &pebble.Options{
		FS:                          cfg.FS,
		Logger:                      pebbleLogger{cfg.Logger},
		EventListener:               failureListener(pebbleLogger{cfg.Logger}),
		ErrorIfNotExists:            mustExist,
		ReadOnly:                    cfg.ReadOnly,
		FormatMajorVersion:          pebble.FormatValueSeparation,
		CacheSize:                   int64(t.cache * cfg.MemTableSize),
		MemTableSize:                4 * cfg.MemTableSize / uint64(t.memTables),
		MemTableStopWritesThreshold: t.memTables,
		L0CompactionThreshold:       2 * t.flushes, // Pebble compacts at half of it
		L0StopWritesThreshold:       64,
		LBaseMaxBytes:               512 << 20,
	}
	opts.TargetFileSizes[0] = 16 << 20
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	opts.Levels[0].Compression = func() *sstable.CompressionProfile { return t.compression }
	return pebble.Open(cfg.FS.PathJoin(cfg.Dir, t.name), opts)
}
