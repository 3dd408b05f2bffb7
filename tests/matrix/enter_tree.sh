#!/bin/sh
# Usage: enter_tree.sh TREE WORKING-FOLDER SHARED-FOLDER... -- COMMAND...
# Runs as process 1 of new mount and PID namespaces.
set -eu
tree=$1 working_folder=$2
shift 2

mount --bind "$tree" "$tree"
mount -t proc proc "$tree/proc"
mount --rbind /sys "$tree/sys"
mount --rbind /dev "$tree/dev"
mount -t tmpfs -o mode=755 tmpfs "$tree/run"
# apt finds the mirror as it does outside.
for file in /etc/hosts /etc/resolv.conf; do
    [ ! -e $file ] || mount --bind -o ro $file "$tree$file"
done
while [ "$1" != -- ]; do
    mount --bind --mkdir "$1" "$tree$1"
    shift
done
shift

# After a chroot, the kernel would refuse the user namespaces that some tests make.
cd "$tree"
pivot_root . mnt
umount --lazy /mnt
cd "$working_folder"

# The shell stays as process 1, where it reaps orphans.
"$@"
exit
