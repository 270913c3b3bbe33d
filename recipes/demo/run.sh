#!/usr/bin/env bash
# Make the environment, then train, decode and score on synthetic speech. Arguments are overrides.
set -euo pipefail
source "$(dirname "$0")/../../scripts/env.sh"
use_default_environment
sylasr run recipe=demo corpus.dir="$root/recipes/demo/corpus" exp_dir="$root/exp/demo" "$@"
