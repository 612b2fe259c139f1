#!/bin/busybox sh
# shellcheck shell=dash disable=SC2154 # The lab_* variables come from the kernel's command line.
# A guest's first process: makes the host's files its root, with writes going to memory.
set -e
export PATH=/bin
busybox mkdir -p /proc /host /memory /new
busybox mount -t proc proc /proc
for module in /modules/*; do insmod "$module"; done

nine_p=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $nine_p,cache=loose,ro host /host
mount -t tmpfs memory /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work root /new
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t devtmpfs dev /new/dev
mount -t tmpfs run /new/run
mkdir -p /new/dev/pts /new/dev/shm /new/usr/lib/modules /new/persist /new/shared
mount -t devpts -o ptmxmode=666 pts /new/dev/pts
mount -t cgroup2 cgroup /new/sys/fs/cgroup
mount -t securityfs security /new/sys/kernel/security
mount -o bind "/new$lab_kernel/lib/modules" /new/usr/lib/modules
mount -t 9p -o $nine_p shared /new/shared
mount -t ext4 /new/dev/vda /new/persist
ln -s /proc/self/fd /new/dev/fd
ln -s /proc/self/fd/0 /new/dev/stdin
ln -s /proc/self/fd/1 /new/dev/stdout
ln -s /proc/self/fd/2 /new/dev/stderr
cp /agent.py /new/run/lab-agent.py

hostname "$lab_name"
ip link set lo up
ip address add "$lab_address/24" dev eth0
ip link set eth0 up

# The shell stays as process 1, to collect orphans.
exec switch_root /new /bin/sh -c '/usr/bin/python3 -IS /run/lab-agent.py; exit'
