#!/usr/bin/env bash
# Make the environment and run the tests. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_default_environment test,encoder
cd "$root"
pytest "$@"
