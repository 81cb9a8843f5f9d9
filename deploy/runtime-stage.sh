#!/usr/bin/env bash
# The runtime stage of Dockerfile.cuda: readies a bare Debian that has /opt/wlno.
set -euo pipefail
apt-get update -qq
DEBIAN_FRONTEND=noninteractive xargs apt-get install -y -qq --no-install-recommends \
  </opt/wlno/share/wlno/debian-packages.txt >/dev/null
rm -rf /var/lib/apt/lists/*
useradd --uid 10001 --no-create-home wlno
install -d -o wlno -g wlno /data /runs
