#!/bin/busybox sh
# shellcheck shell=dash disable=SC2154 # The lab_* variables come from the kernel's command line.
# A guest's first process. Its root is a disk of its own, or else the host's files, with writes going to memory
# or, under systemd, to its disk.
set -e
export PATH=/bin
busybox mkdir -p /proc /dev /host /memory /new
busybox mount -t proc proc /proc
mount -t devtmpfs dev /dev
for module in /modules/*; do insmod "$module"; done

nine_p=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $nine_p,cache=loose,ro host /host
if [ "$lab_root" = disk ]; then
  mount -t ext4 /dev/vda /new
elif [ "$lab_root" = systemd ]; then
  mkdir /disk
  mount -t ext4 /dev/vda /disk
  mkdir -p /disk/upper /disk/work
  mount -t overlay -o lowerdir=/host,upperdir=/disk/upper,workdir=/disk/work root /new
  mkdir -p /new/persist
else
  mount -t tmpfs memory /memory
  mkdir /memory/upper /memory/work
  mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work root /new
  mkdir -p /new/persist
  mount -t ext4 /dev/vda /new/persist
fi
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t devtmpfs dev /new/dev
mount -t tmpfs -o mode=755 run /new/run
mkdir -p /new/dev/pts /new/dev/shm /new/usr/lib/modules /new/shared
mount -t devpts -o ptmxmode=666 pts /new/dev/pts
mount -t cgroup2 cgroup /new/sys/fs/cgroup
mount -t securityfs security /new/sys/kernel/security
mount -o bind "/host$lab_kernel/lib/modules" /new/usr/lib/modules
mount -t 9p -o $nine_p shared /new/shared
ln -s /proc/self/fd /new/dev/fd
ln -s /proc/self/fd/0 /new/dev/stdin
ln -s /proc/self/fd/1 /new/dev/stdout
ln -s /proc/self/fd/2 /new/dev/stderr
cp /agent.py /new/run/lab-agent.py

hostname "$lab_name"
ip link set lo up
ip address add "$lab_address/24" dev eth0
ip link set eth0 up

# The guest sees the host's units, and is to start none of them.
if [ "$lab_root" = systemd ] && [ ! -e /new/etc/systemd/system/lab-agent.service ]; then
  units=/new/usr/lib/systemd/system
  rm -rf /new/etc/systemd/system/* $units/*.wants $units-generators/* /new/.dockerenv
  mkdir $units/sockets.target.wants $units/multi-user.target.wants
  ln -s ../systemd-journald.socket $units/sockets.target.wants/
  ln -s /etc/systemd/system/lab-agent.service $units/multi-user.target.wants/
  printf '[Service]\nExecStart=/usr/bin/python3 -IS /run/lab-agent.py\n' >/new/etc/systemd/system/lab-agent.service
  sync
fi

if [ "$lab_root" != host ]; then
  echo "$lab_name" >/new/etc/hostname
  echo "127.0.0.1 localhost $lab_name" >/new/etc/hosts
  exec switch_root /new /lib/systemd/systemd
fi
# The shell stays as process 1, to collect orphans.
exec switch_root /new /bin/sh -c '/usr/bin/python3 -IS /run/lab-agent.py; exit'
