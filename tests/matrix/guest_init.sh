#!/bin/busybox sh
# shellcheck shell=dash
# Process 1 of a guest. It lays a tmpfs over the host's files, runs the job's command with its
# output on the second serial port, leaves the exit status with the job, and powers off.
set -eu
/bin/busybox --install -s /bin
mkdir -p /host /changes /guest
for module in /modules/*; do
    insmod "$module"
done

nine_p=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $nine_p,ro,cache=loose host /host
mount -t tmpfs tmpfs /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work overlay /guest

cd /guest
mount -t proc proc proc
mount -t sysfs sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t bpf bpf sys/fs/bpf
mount -t devtmpfs devtmpfs dev
mkdir -p dev/pts dev/shm
mount -t devpts devpts dev/pts
mount -t tmpfs tmpfs dev/shm
mount -t tmpfs tmpfs run
mkdir -m 1777 run/tmp
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr
mkdir run/job
mount -t 9p -o $nine_p job run/job
cp /bin/busybox run/busybox

# The kernel loads further modules with the host's modprobe.
mkdir -p usr/lib/modules
mount -t tmpfs tmpfs usr/lib/modules
ln -s "$(readlink run/job/modules)" "usr/lib/modules/$(uname -r)"
ip link set lo up

# shellcheck disable=SC2016 # for the shell in the new root
exec switch_root /guest /bin/sh -c '
    exec </dev/null >/dev/ttyS1 2>&1
    /run/busybox stty -F /dev/ttyS1 raw 115200
    /bin/sh /run/job/command
    echo $? >/run/job/status
    /run/busybox stty -F /dev/ttyS1 raw # waits until all output has left
    /run/busybox poweroff -f'
