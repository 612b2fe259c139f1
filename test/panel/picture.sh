#!/bin/sh
# Makes the panel's pictures in docs/images again, in a network namespace that has the addresses that they show.
set -eu
cd "$(dirname "$0")/../.."
node scripts/ready.mjs
shots=${PANEL_SHOTS:-$(mktemp -d)}
PANEL_SHOTS=$shots PANEL_NETWORK=192.0.2 unshare --map-root-user --net sh -c \
  'ip link set lo up && ip address add 192.0.2.1/24 dev lo && npm run -s test:panel -- pictures "$@"' sh "$@"
cp "$shots"/manual/*.png docs/images/
