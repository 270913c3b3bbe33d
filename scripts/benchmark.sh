#!/usr/bin/env bash
# Speed and memory, as ratios from one run. See docs/performance.md.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_default_environment benchmark
default_sylasr=$(command -v sylasr)
if [[ -n ${SYLASR_CORPORA:-} ]]; then
  python "$root/scripts/benchmark_alignment.py" \
    "$SYLASR_CORPORA/timit-sample" "$SYLASR_CORPORA/librispeech/test-clean"
fi
use_k2_environment
python "$root/scripts/benchmark_engines.py"
if [[ -n ${SYLASR_CORPORA:-} ]]; then
  python "$root/scripts/benchmark_recipe.py" "$default_sylasr" "$SYLASR_CORPORA/an4" "$@"
else
  echo "SYLASR_CORPORA is not set, so alignment and the AN4 recipe were not measured."
fi
