#!/bin/sh
# enter.sh SCRATCH COMMAND...: in a mount namespace, lays a throwaway layer over all that an installation writes to.
set -eu
scratch=$1
shift
for folder in /opt /usr/local/bin /etc /var/lib; do
  mkdir -p "$scratch/upper$folder" "$scratch/work$folder"
  mount -t overlay overlay -o "userxattr,lowerdir=$folder,upperdir=$scratch/upper$folder,workdir=$scratch/work$folder" "$folder"
done
mount -t tmpfs tmpfs /run
rm -rf /opt/farplug /var/lib/farplug /etc/farplug
mkdir -p /run/systemd/system /etc/systemd/system /etc/farplug
cp "$scratch/options.json" /etc/farplug/farplug.yaml
cd /
exec "$@"
