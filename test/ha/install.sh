#!/usr/bin/env bash
# Installs Home Assistant Core into a Debian root of its own, once, and prints where that is.
# Core needs Python 3.14, which Debian first has in forky. Two of its requirements come only as C++ source.
#
# To move to a newer Core: list it and the `requirements` in the manifests of its default integrations, mqtt, hassio,
# esphome, dsmr and modbus,
# and run `uv pip compile` on that with Core's package_constraints.txt.
set -euo pipefail
requirements=$(dirname "$(realpath "$0")")/requirements.txt
cache=$HOME/.cache/farplug/home-assistant
root=$cache/root
PATH=$PATH:/usr/sbin:/sbin

mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9

if [[ ! -e $root/bootstrapped ]]; then
  echo "Installing Debian forky into $root. This takes some minutes, once." >&2
  rm -rf --one-file-system "$root"
  # Its own mount namespace, so that an interrupted run leaves nothing mounted.
  unshare --mount debootstrap --variant=minbase --include=python3.14-venv,python3.14-dev,g++,ca-certificates,tzdata \
    forky "$root" "" sid >"$cache/debootstrap.log" 2>&1 || { tail -n 20 "$cache/debootstrap.log" >&2 && exit 1; }
  touch "$root/bootstrapped"
fi

if ! cmp -s "$requirements" "$root/installed.txt"; then
  echo "Installing $(grep '^homeassistant==' "$requirements")." >&2
  cp "$requirements" "$root/requirements.txt"
  for file in /etc/resolv.conf /etc/hosts /etc/ssl/certs/ca-certificates.crt; do cp -L "$file" "$root$file"; done
  # shellcheck disable=SC2016
  unshare --mount sh -ec 'mount -t proc proc "$0/proc"; exec chroot "$0" sh -ec "$1"' "$root" '
    unset PIP_FIND_LINKS
    python3.14 -m venv --clear /opt/core
    /opt/core/bin/pip install --quiet "$(grep ^uv== /requirements.txt)"
    /opt/core/bin/uv pip install --quiet --no-cache --system-certs --python /opt/core/bin/python -r /requirements.txt
  ' >&2
  mv "$root/requirements.txt" "$root/installed.txt"
fi
echo "$root"
