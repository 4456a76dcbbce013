#!/bin/sh
# Installs or upgrades Baton on a server, from the unpacked tarball that holds this
# script. It starts nothing, and leaves settings and data alone. See docs/operations.md.
set -eu
cd "$(dirname "$0")"

fail() {
	echo "$0: $*" >&2
	exit 1
}

[ -f baton ] || fail "run the copy in the tarball that 'make dist' builds"
[ "$(id -u)" = 0 ] || fail "run this as root"
[ -d /run/systemd/system ] || fail "this host does not run systemd: copy the file baton to any folder, and start it in your own way"
./baton version || fail "this binary does not run here, so nothing was changed"

id baton >/dev/null 2>&1 || useradd --system --user-group --home-dir /var/lib/baton --shell /usr/sbin/nologin baton
install -d -o baton -g baton -m 700 /etc/baton /var/lib/baton /var/backups/baton
install -D -m 755 baton /usr/local/bin/baton
install -D -m 644 completions/baton.bash /usr/local/share/bash-completion/completions/baton
install -D -m 644 -t /usr/local/lib/systemd/system systemd/*
systemctl daemon-reload
