#!/usr/bin/env bash
# Runs every fuzzer in turn, each for the time given. A failing input lands in its package's testdata/fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."

grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | sort | while IFS=': ' read -r file _ fuzzer; do
	echo "$(dirname "$file") $fuzzer"
	go test -run '^$' -fuzz "^$fuzzer\$" -fuzztime "${1:?usage: $0 DURATION}" "$(dirname "$file")" | tail -n 30
done
