#!/usr/bin/env bash
# For whoever has an NVIDIA GPU: run the CUDA tests on both engines, then print the k2 benchmark.
# Arguments go to pytest. See docs/gpu.md.
set -euo pipefail
source "$(dirname "$0")/env.sh"

if [[ -n ${SYLASR_GPU_PYTHON:-} ]]; then
  python=$SYLASR_GPU_PYTHON
elif nvidia-smi --list-gpus >/dev/null 2>&1; then
  use_k2_environment
  python=python
else
  echo "No GPU was found: nvidia-smi is missing or lists none. Nothing was tested." >&2
  exit 2
fi

cd "$root"
export PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
"$python" scripts/benchmarks/on_a_device.py --check cuda
status=0
SYLASR_REQUIRE_GPU=1 SYLASR_REQUIRE_K2=1 "$python" -m pytest tests/devices/test_on_a_gpu.py \
  -k "not without_float64" "$@" || status=$?
"$python" scripts/benchmarks/on_a_device.py cuda || status=$?
exit "$status"
