// Package replacement compares replacement policies by replaying traces of
// page uses through them. The TPC-C trace is recorded from the engine as it runs.
//
//	go test -run '^$' -bench . -benchtime 1x ./test/replacement
package replacement
