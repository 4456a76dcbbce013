//go:build !linux

package memory

// Available returns 0, for unknown.
func Available() int64 { return 0 }

func resident() int64 { return 0 }
