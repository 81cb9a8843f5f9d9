#!/usr/bin/env bash
# Packs bin/wlno into dist/: a .deb on Debian, and an archive elsewhere.
set -euo pipefail
cd "$(dirname "$0")/.."
version=$(bin/wlno version | awk 'NR == 1 { print $2 }')
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
chmod 755 "$tree"
mkdir -p dist

if ! command -v dpkg-deb >/dev/null; then
  scripts/install.sh "$tree/wlno-$version"
  tar -C "$tree" -czf "dist/wlno-$version-linux-$(uname -m).tar.gz" "wlno-$version"
  exit
fi

scripts/install.sh "$tree/usr"
mkdir "$tree/DEBIAN"
cat >"$tree/DEBIAN/control" <<END
Package: wlno
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The wlno authors
Section: science
Priority: optional
Depends: $(paste -sd, "$tree/usr/share/wlno/debian-packages.txt")
Description: Wavelet-Laplace Neural Operators
 Learns the solution map of a partial differential equation from examples.
END
dpkg-deb --root-owner-group --build "$tree" dist
