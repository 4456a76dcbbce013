package cephtest

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const conf = `[global]
fsid = {fsid}
mon_host = {monitor}
keyring = {dir}/keyring
run_dir = {dir}
crash_dir = {dir}
log_file =
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
# Below the ports that other tests choose from.
ms_bind_port_min = 19000
ms_bind_port_max = 19999
auth_allow_insecure_global_id_reclaim = false

osd_pool_default_size = {copies}
osd_pool_default_pg_autoscale_mode = off
osd_crush_chooseleaf_type = 0
mon_allow_pool_size_one = true

# Notice a failure, and a return, in seconds.
osd_heartbeat_interval = 1
osd_heartbeat_grace = 4
osd_mon_report_interval = 1
osd_mon_heartbeat_interval = 1
osd_max_markdown_count = 1000
mon_osd_min_down_reporters = 1
mon_osd_reporter_subtree_level = osd
mon_osd_adjust_heartbeat_grace = false
mon_osd_down_out_interval = 0
mon_client_hunt_interval = 1
mon_client_hunt_interval_max_multiple = 2
ms_max_backoff = 1
paxos_propose_interval = 0.05
paxos_min_wait = 0.01

# Use little CPU.
ms_async_op_threads = 1
debug_ms = 0/0
debug_osd = 0/0
debug_bluestore = 0/0
debug_bluefs = 0/0
debug_rocksdb = 0/0
debug_optracker = 0/0

[mon]
mon_data = {dir}/$name
admin_socket =
log_to_stderr = true
mon_cluster_log_to_file = false
mon_data_avail_crit = 0

[osd]
osd_data = {dir}/$name
admin_socket = {dir}/$name.asok
log_to_stderr = true
osd_objectstore = bluestore
bluestore_block_create = true
bluestore_block_size = 17179869184
bluestore_fsck_on_mkfs = false
bluestore_cache_autotune = false
bluestore_cache_size = 134217728
# The file is taken for a spinning disk otherwise.
bluestore_debug_enforce_settings = ssd
osd_class_update_on_start = false
osd_open_classes_on_start = false
osd_numa_auto_affinity = false
osd_enable_op_tracker = false
osd_op_num_shards = 2
osd_op_num_threads_per_shard = 1
osd_recovery_sleep_hdd = 0
osd_recovery_sleep_hybrid = 0
osd_max_backfills = 8
osd_max_scrubs = 0
`

// configure writes the ceph.conf, and a keyring for every daemon and client.
func (c *Cluster) configure(fsid, monitor string) error {
	keyring := entity("mon.", `mon = "allow *"`) +
		entity("client.admin", `mon = "allow *"`, `osd = "allow *"`) +
		entity(Client, `mon = "allow r"`, `osd = "allow rw pool=`+Pool+`"`)
	for _, d := range c.OSDs {
		keyring += entity(d.String(), `mon = "allow profile osd"`, `osd = "allow *"`)
	}
	text := strings.NewReplacer("{fsid}", fsid, "{monitor}", monitor, "{dir}", c.dir, "{copies}", fmt.Sprint(c.copies())).Replace(conf)
	return errors.Join(
		os.MkdirAll(c.dir, 0o700),
		os.WriteFile(c.Conf, []byte(text), 0o600),
		os.WriteFile(filepath.Join(c.dir, "keyring"), []byte(keyring), 0o600),
	)
}

// entity returns a keyring's section, with a new key.
func entity(name string, caps ...string) string {
	// Its type (AES), a time of creation, a length, and that many secret bytes.
	key := [28]byte{0: 1, 10: 16}
	_, _ = rand.Read(key[12:]) // it never fails
	return fmt.Sprintf("[%s]\nkey = %s\ncaps %s\n", name, base64.StdEncoding.EncodeToString(key[:]), strings.Join(caps, "\ncaps "))
}

func newUUID() string {
	var b [16]byte
	_, _ = rand.Read(b[:])
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
