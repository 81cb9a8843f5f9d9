#!/usr/bin/env bash
# Runs every linter and type checker, installing those that are missing.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/packages.sh
tools=${XDG_CACHE_HOME:-$HOME/.cache}/wlno-tools

golangci=$tools/golangci-lint-2.15.0
[ -x "$golangci/golangci-lint" ] || GOBIN=$golangci go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
python_environment "$tools/python" ruff==0.17.7 mypy==2.4.1 clang-format==14.0.6

"$tools/python/bin/clang-format" --dry-run -Werror cgo/*/*.cc cgo/*/*.h
"$tools/python/bin/ruff" check --quiet .
"$tools/python/bin/ruff" format --check --quiet .
"$tools/python/bin/mypy" python/wlno reference
page=$(mktemp)
trap 'rm "$page"' EXIT
cp docs/performance.md "$page"
"$tools/python/bin/python" -B reference/compare.py --replay results/bench/timings.jsonl --page "$page"
diff docs/performance.md "$page" || fail "docs/performance.md does not hold the committed timings: run \`make results\`"
go vet ./...
"$golangci/golangci-lint" run ./...
scripts/apidiff.sh
