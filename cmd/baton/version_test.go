package main

import (
	"runtime"
	"testing"
)

func TestVersion(t *testing.T) {
	line := wantRun(t, runtime.GOOS+"/"+runtime.GOARCH, "", "version")
	wantRun(t, line, "", "--version")
	wantRun(t, `"go":"`+runtime.Version()+`"`, "", "version", "--json")
}
