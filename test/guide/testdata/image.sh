#!/usr/bin/env bash
# Makes the image of a host, unless it exists, and prints its name. It is Debian 12
# with systemd and sshd. The hosts have no way out, so it also has the packages
# that the guide installs, with their services off.
set -euo pipefail

image=baton-guide-host:$(sha256sum <"$0" | cut -c -12)
packages=systemd-sysv,dbus,openssh-server,sudo,curl,openssl
packages+=,postgresql-client,prometheus,etcd-server,ceph-common,ceph-mon,ceph-osd

if ! docker image inspect "$image" >/dev/null 2>&1; then
	folder=$(mktemp -d)
	trap 'rm -rf "$folder"' EXIT
	# shellcheck disable=SC2016 # mmdebstrap gives its hooks the root as $1
	mmdebstrap --quiet --variant=apt --include="$packages" --dpkgopt=force-unsafe-io \
		--dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
		--customize-hook='systemctl --root "$1" disable prometheus etcd' \
		bookworm "$folder/root.tar" >&2
	docker import "$folder/root.tar" "$image" >&2
fi
echo "$image"
