#!/bin/sh
# Makes docs/images/panel.png again, in a network namespace that has the addresses that the picture shows.
set -eu
cd "$(dirname "$0")/../.."
node scripts/ready.mjs
shots=${PANEL_SHOTS:-$(mktemp -d)}
PANEL_SHOTS=$shots PANEL_NETWORK=192.0.2 unshare --map-root-user --net sh -c \
  'ip link set lo up && ip address add 192.0.2.1/24 dev lo && npm run -s test:panel -- looks "$@"' sh "$@"
cp "$shots/three-nodes.png" docs/images/panel.png
echo "All the pictures are in $shots."
