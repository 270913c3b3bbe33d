#!/usr/bin/env bash
# Build a wheel, install it read-only outside the checkout, and run the main commands from it.
# It borrows the dependencies of the default environment, and not its sylasr.
set -euo pipefail
source "$(dirname "$0")/env.sh"
use_default_environment
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
borrowed=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
pip wheel --quiet --no-deps --wheel-dir "$work" "$root"
python -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --no-deps "$work"/sylasr-*.whl
site=$(echo "$work"/venv/lib/python*/site-packages)
echo "$borrowed" >"$site/borrowed.pth"
chmod -R a-w "$site"
cp -r "$root/recipes/demo/corpus" "$work"
cd "$work"
export PATH=$work/venv/bin:$PATH XDG_CACHE_HOME=$work/cache SYLASR_CACHE=$work/cache
[[ $(python -c 'import sylasr; print(sylasr.__file__)') == "$site"/* ]]
if [[ $EUID == 0 ]] && setpriv --bounding-set -dac_override true 2>/dev/null; then
  # Root writes anywhere, unless it gives that up.
  sylasr() { setpriv --bounding-set -dac_override sylasr "$@"; }
fi

sylasr validate corpus/test
sylasr align corpus/test/synthetic-john -o grids
sylasr train corpus/train -o model train.max_gaussians=2
sylasr decode corpus/test -m model -o hyp.txt
sylasr score corpus/test hyp.txt

# A recipe and a network from outside the package, on top of a recipe from inside it.
mkdir -p conf/recipe
cat >conf/recipe/mine.yaml <<'END'
# @package _global_
defaults: [demo, _self_]
train: {max_gaussians: 2, held_out: 0.1}
neural: {_target_: mynets.Net, epochs: 1, sequence_epochs: 0}
END
echo 'from torch.nn import Linear as Net' >mynets.py
sylasr run --config-dir conf recipe=mine corpus.dir=corpus exp_dir=exp
sylasr decode corpus/test/synthetic-john -m exp/model decode.gaussian_weight=1
sylasr --version
