#!/usr/bin/env bash
# Runs APEBench's scenarios with default settings: scripts/apebench.sh PYTHON FOLDER [SCENARIO...]
# A scenario that ends in -budget has the benchmark's own number of parameters and of steps.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=$1 folder=$2 wlno=${PROGRAM:-$root/bin/wlno}
shift 2
[ $# -gt 0 ] || set -- burgers-1d kdv-1d ks-1d ks-1d-budget ks-2d burgers-3d
mkdir -p "$folder"
cd "$folder"
for name in "$@"; do
  scenario=${name%-budget} run=$name-seed0
  axes=${scenario: -2:1} letters=xyz list=x,y,z flags=()
  [ "$name" = "$scenario" ] ||
    flags=(-set model.layers=3 -set model.width=12 -set model.fourier_modes=32 -set train.batch_size=20 -epochs 88)
  [ -f "$scenario/start.npy" ] || "$python" "$root/reference/apebench_data.py" "$scenario" "$scenario"
  "$wlno" train -threads 1 -resume -out "$run" -data "$scenario/train.npy" -state train -layout "ntc${letters:0:axes}" \
    -periodic "${list:0:2*axes-1}" -test-data "$scenario/test.npy" -test-state test "${flags[@]}"
  "$wlno" predict -threads 1 -run "$run" -data "$scenario/start.npy" -state start -steps 100 -out "$run/prediction.npy" -overwrite
  "$python" "$root/reference/apebench_score.py" "$scenario/test.npy" "$run/prediction.npy" >"$run/score.json"
  echo "$name: $(cut -d, -f1 "$run/score.json")}"
done
