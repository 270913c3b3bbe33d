#!/usr/bin/env bash
# Speed and memory, as ratios from one run. See docs/performance.md.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_default_environment
default_sylasr=$(command -v sylasr)
use_k2_environment
python "$root/scripts/benchmark_engines.py"
if [[ -n ${SYLASR_CORPORA:-} ]]; then
  python "$root/scripts/benchmark_recipe.py" "$default_sylasr" "$SYLASR_CORPORA/an4" "$@"
else
  echo "SYLASR_CORPORA is not set, so the AN4 recipe was not measured."
fi
