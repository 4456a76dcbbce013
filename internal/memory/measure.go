package memory

import "runtime/metrics"

// used returns what the Go runtime has in use, and what C code holds beside it.
func used() int64 {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	mapped := int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
	return max(mapped, resident()) - int64(samples[2].Value.Uint64())
}
