#!/usr/bin/env bash
# See README.md beside this script.
set -euo pipefail
source "$(dirname "$0")/../../scripts/env.sh"
use_default_environment
sylasr run recipe=an4_best exp_dir="$root/exp/an4_best" "$@"
