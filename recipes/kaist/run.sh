#!/usr/bin/env bash
# The Korean recognisers and the F0 study. Pass corpus.dir=DIR.
set -euo pipefail
source "$(dirname "$0")/../../scripts/env.sh"
use_default_environment
sylasr run recipe=kaist exp_dir="$root/exp/kaist" "$@"
