#!/usr/bin/env bash
# Train, decode and score AN4. It is downloaded unless corpus.dir=DIR is among the arguments.
set -euo pipefail
source "$(dirname "$0")/../../scripts/env.sh"
use_default_environment
sylasr run recipe=an4 exp_dir="$root/exp/an4" "$@"
