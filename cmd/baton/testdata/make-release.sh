#!/bin/bash
# make-release.sh BATON OUT.zip [PORT]
# Has a binary make a folder that holds release.sql and access.sql, with a log still to replay. Needs psql and python3.
set -euo pipefail
baton=$1 out=$(realpath "$2") port=${3:-5440}
here=$(dirname "$0") work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$work"' EXIT

sql() { psql -XAtq -v ON_ERROR_STOP=1 -h 127.0.0.1 -p "$1" -U postgres; }
first() { sed '/^-- second part/,$d' "$here/$1"; }
second() { sed -n '/^-- second part/,$p' "$here/$1"; }
start() {
	"$baton" dev --dir "$work/data" --nodes 2 --port "$port" >/dev/null &
	dev=$!
	until sql $((port + 1)) </dev/null 2>/dev/null; do kill -0 $dev && sleep 0.1 || exit 1; done
}

start
{
	first release.sql
	first access.sql
} | sql "$port" >/dev/null
kill $dev
wait $dev

start
{
	second access.sql
	second release.sql
	echo "\\! kill -9 $dev"
} | sql $((port + 1)) >/dev/null
wait $dev 2>/dev/null || true

cd "$work/data"
rm -f storage/backup-offer.json
python3 -m zipfile -c "$out" coordinator storage
