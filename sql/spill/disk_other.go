//go:build !linux

package spill

import "os"

func nearlyFull(*os.File) bool { return false }

func mostOpen() int64 { return usualMostOpen }
