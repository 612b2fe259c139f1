#!/usr/bin/env bash
# Runs a command, vitest as a rule, where it can start Home Assistant Core: in namespaces with no network but loopback,
# so that Core neither calls home nor searches the LAN. Every process in there ends with this one.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if ((EUID != 0)) || ! hash debootstrap mosquitto chromium ip; then
  echo "This suite needs root, and: apt-get install debootstrap mosquitto chromium iproute2 python3-serial" >&2
  exit 1
fi
CORE_ROOT=$("$(dirname "$0")/install.sh")
export CORE_ROOT

# shellcheck disable=SC2016
exec setpriv --pdeathsig KILL unshare --net --pid --mount-proc --kill-child bash -ec '
  ip link set lo up
  mount -t proc proc "$CORE_ROOT/proc"
  mount -t tmpfs shm "$CORE_ROOT/dev/shm"
  mount -t tmpfs --mkdir settings "$CORE_ROOT/config"
  "$@"
  exit' enter "$@"
