#!/usr/bin/env bash
# Remakes the tables from results/, and copies them into the docs and the README.
set -euo pipefail
cd "$(dirname "$0")/.."
for folder in results results/forced; do
  bin/wlno table -collect -out "$folder" >/dev/null
done

# insert PAGE NAME replaces what stands between that table's markers with standard input.
insert() {
  awk -v text="$(cat)" -v marker="<!-- $2: make results -->" '
    /<!-- end of table -->/ { inside = 0 }
    !inside { print }
    $0 == marker { print text; inside = 1 }' "$1" >"$1.new"
  mv "$1.new" "$1"
}

# listing FOLDER gives a row for each finished run in it.
listing() {
  printf '| Run | Parameters | Epochs | CPU minutes | Validation error | Test error |\n|---|---|---|---|---|---|\n'
  awk -F '[:,]' '
    function short(value) { value = sprintf("%.2e", value); sub(/e-0/, "e-", value); return value }
    FNR == 1 { means = 0; name = FILENAME; sub(/-seed[0-9]+\/metrics.json$/, "", name); sub(/.*\//, "", name) }
    /^  "epochs"/ { epochs = $2 }
    /^  "parameters"/ { parameters = $2 }
    /^  "cpu_seconds"/ { minutes = $2 / 60 }
    /^    "mean"/ && ++means == 1 { validation = $2 }
    /^    "mean"/ && means == 2 { printf "| %s | %d | %d | %.1f | %s | %s |\n", name, parameters, epochs, minutes, short(validation), short($2) }
  ' "$1"/*/metrics.json
}

# summary gives a row for each of the paper's problems, from the table and the best presets' listing.
summary() {
  printf '| Problem | The paper'\''s WLNO | Our WLNO | LNO | FNO | `-preset best` |\n|---|---|---|---|---|---|\n'
  listing results/best | awk -F ' *[|] *' '
    function mean(cell) { sub(/ .*/, "", cell); return cell }
    NR == FNR { best[$2] = $7; next }
    { error[$3] = mean($5) }
    $3 == "WLNO" { paper = mean($7) }
    $3 == "FNO" { printf "| `%s` | %s | %s | %s | %s | %s |\n", $2, paper, error["WLNO"], error["LNO"], error["FNO"], best[$2] }
  ' - results/table.md
}

export LC_ALL=C
insert docs/results.md table <results/table.md
summary | insert README.md table
grep '^|' results/forced/table.md | cut -d'|' -f1-3,5,7,11-13 | sed '1s/Paper/Public LNO/' | insert docs/results.md forced
for folder in single-block longer best sooner measured ablation few-samples; do
  listing "results/$folder" | insert docs/results.md "$folder"
done
python3 -B reference/compare.py --replay results/bench/timings.jsonl --page docs/performance.md
