#!/usr/bin/env bash
# Runs on the workstation, and makes the Ceph cluster that the guide takes as given:
# a monitor and a file-backed OSD on each of three hosts.
set -euo pipefail
cd "$(mktemp -d)"
hosts=(db1 db2 db3)
fsid=$(cat /proc/sys/kernel/random/uuid)

monitors=()
monmaptool --create --fsid "$fsid" monmap
for host in "${hosts[@]}"; do
	read -r address _ < <(getent hosts "$host")
	monitors+=("[v2:$address:3300]")
	monmaptool --addv "$host" "${monitors[-1]}" monmap
done

cat >ceph.conf <<END
[global]
fsid = $fsid
mon_host = ${monitors[*]}
keyring = /etc/ceph/keyring
ms_bind_msgr1 = false
ms_async_op_threads = 1
auth_allow_insecure_global_id_reclaim = false
osd_pool_default_pg_num = 8
osd_pool_default_pg_autoscale_mode = off
osd_heartbeat_interval = 1
osd_heartbeat_grace = 8
mon_data_avail_crit = 0
[osd]
bluestore_block_create = true
bluestore_block_size = 4294967296
bluestore_cache_autotune = false
bluestore_cache_size = 134217728
osd_op_num_shards = 1
END
ceph-authtool --create-keyring keyring --gen-key --name mon. --cap mon 'allow *'
ceph-authtool keyring --gen-key --name client.admin --cap mon 'allow *' --cap osd 'allow *'
for id in "${!hosts[@]}"; do
	ceph-authtool keyring --gen-key --name "osd.$id" --cap mon 'allow profile osd' --cap osd 'allow *'
done

for host in "${hosts[@]}"; do
	scp ceph.conf keyring monmap "$host":/etc/ceph/
	ssh "$host" "ceph-mon --id $host --mkfs --monmap /etc/ceph/monmap && systemd-run ceph-mon --id $host -f"
done
for id in "${!hosts[@]}"; do
	uuid=$(cat /proc/sys/kernel/random/uuid)
	ssh "${hosts[id]}" "mkdir /var/lib/ceph/osd/ceph-$id && ceph osd new $uuid $id &&
		ceph-osd --id $id --mkfs --osd-uuid $uuid --no-mon-config && systemd-run ceph-osd --id $id -f"
done
