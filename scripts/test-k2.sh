#!/usr/bin/env bash
# Make the k2 environment, then run the tests and a recipe on real k2. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_k2_environment
cd "$root"
results=$(mktemp -d)
trap 'rm -rf "$results"' EXIT
sylasr run recipe=demo engine=k2 corpus.dir=recipes/demo/corpus exp_dir="$results"
SYLASR_REQUIRE_K2=1 pytest "$@"
