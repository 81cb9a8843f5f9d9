#!/usr/bin/env bash
# Puts a Go toolchain that suits go.mod into the given folder. An older Go does
# the download, so the user's proxy settings and Go's checksum database both apply.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/packages.sh
version=1.26.8
advice="Please install Go $version or later: see go.dev/doc/install."
command -v go >/dev/null || install_packages golang-go || fail "$advice"
module=golang.org/toolchain@v0.0.1-go$version.linux-$(go env GOARCH)
echo "Fetching Go $version" >&2
folder=$(cd / && go mod download -json "$module" | sed -n 's/^\t"Dir": "\(.*\)",$/\1/p') || fail "$advice"
rm -rf "$1" "$1.new"
cp -r --no-preserve=mode "$folder" "$1.new"
chmod -R +x "$1.new/bin" "$1.new/pkg/tool"
# A module cannot hold other modules' go.mod files, so these come renamed.
find "$1.new" -name _go.mod -execdir cp _go.mod go.mod ';'
mv "$1.new" "$1"
