package release

import "runtime/debug"

// Version returns what the go command stamps: a tag, or else the commit's time and hash.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
