#!/usr/bin/env bash
# Speed and memory, as ratios from one run. See docs/performance.md.
set -euo pipefail
source "$(dirname "$0")/env.sh"
unset PYTHONDONTWRITEBYTECODE  # an installed package has its bytecode
status=0
measure() {
  python "$root/scripts/benchmarks/$1.py" "${@:2}" || status=1
}

use_default_environment benchmark
measure vector_ceiling
measure against_torch
measure against_kaldi
if [[ -n ${SYLASR_CORPORA:-} ]]; then
  measure guessing
  measure scaling
  measure large_ngrams
  measure against_pocketsphinx
  measure recipe "$@"
else
  echo "SYLASR_CORPORA is not set, so whole commands were not measured."
fi
use_k2_environment
measure against_k2
exit $status
