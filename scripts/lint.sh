#!/usr/bin/env bash
# Check style, types and the direction of imports.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_default_environment lint
cd "$root"
ruff check .
ruff format --check .
mypy
lint-imports
