#!/usr/bin/env bash
# Remakes the table from results/, and copies it into docs/results.md and the README.
set -euo pipefail
cd "$(dirname "$0")/.."
bin/wlno table -collect -out results >/dev/null

# Replaces what stands between a page's table markers with standard input.
insert() {
  awk -v text="$(cat)" '
    /<!-- end of table -->/ { inside = 0 }
    !inside { print }
    /<!-- table: make results -->/ { print text; inside = 1 }' "$1" >"$1.new"
  mv "$1.new" "$1"
}
insert docs/results.md <results/table.md
grep '^|' results/table.md | cut -d'|' -f1-5,7,13 | insert README.md
