#!/usr/bin/env bash
# See README.md beside this script. Pass corpus.dir=DIR.
set -euo pipefail
source "$(dirname "$0")/../../scripts/env.sh"
use_default_environment
sylasr run recipe=multilingual exp_dir="$root/exp/multilingual" "$@"
