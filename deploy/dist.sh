#!/usr/bin/env bash
# Packs the static binary, the manual and the shell completions, and writes the tarball's checksum beside it.
set -euo pipefail
mkdir -p "${1:?usage: $0 FOLDER}"
folder=$(realpath "$1")
cd "$(dirname "$0")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
deploy/static.sh "$stage/baton"
read -r _ version platform _ < <("$stage/baton" version)
name=baton-${version//[()]/}-${platform/\//-}

mkdir -p "$stage/$name/completions"
for shell in bash zsh fish; do
	"$stage/baton" completion $shell >"$stage/$name/completions/baton.$shell"
done
mv "$stage/baton" "$stage/$name"
cp -R README.md docs deploy/install.sh deploy/systemd "$stage/$name"

tar --create --gzip --file "$folder/$name.tar.gz" --directory "$stage" --sort name --owner 0 --group 0 --mode go=rX "$name"
(cd "$folder" && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$folder/$name.tar.gz"
