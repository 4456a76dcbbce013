#!/usr/bin/env bash
# Builds the binary that needs no library at run time, for the tarball and the image.
set -euo pipefail
output=$(realpath "${1:?usage: $0 OUTPUT}")
cd "$(dirname "$0")/.."

if [ "$(go env GOOS)" != linux ]; then
	echo "a static binary needs cgo for Linux, so it must be built on Linux" >&2
	exit 1
fi
CGO_ENABLED=1 go build -trimpath -tags netgo,osusergo -ldflags '-s -w -linkmode external -extldflags -static' \
	-o "$output" ./cmd/baton
chmod 755 "$output"
