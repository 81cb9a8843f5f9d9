#!/usr/bin/env bash
# The build stage of Dockerfile.cuda: from a bare Debian to /opt/wlno.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/packages.sh
install_packages make
make install PREFIX=/opt/wlno LIBTORCH=pypi TORCH_VERSION=2.15.0
# A build that silently lacks CUDA would train on a GPU node's CPU.
report=$(/opt/wlno/bin/wlno version)
[[ $report == *"with CUDA"* && $report == *nccl* ]] || fail "This build lacks CUDA or NCCL: $report"
install deploy/runtime-stage.sh /opt/wlno/share/wlno/
