# shellcheck shell=bash
# Sourced by the other scripts. It makes an environment once, and again when pyproject.toml changes.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
environments=${SYLASR_ENVIRONMENTS:-$root}

# make_environment FOLDER PYTHON INSTALLER [ARGUMENT...]: also puts it first on the PATH.
make_environment() {
  local folder=$1 python=$2 stamp wanted
  shift 2
  stamp=$folder/.installed-$(echo "$*" | cksum | cut -d' ' -f1)
  wanted="$root $(cat "$root/pyproject.toml" "$root/scripts/env.sh" | cksum)"
  if [[ ! -x $folder/bin/pip ]]; then
    "$python" -m venv "$folder"
  fi
  export PATH=$folder/bin:$PATH
  if [[ $(cat "$folder/.checkout" 2>/dev/null) != "$wanted" ]]; then
    rm -f "$folder"/.installed-*
  fi
  if [[ ! -e $stamp ]]; then
    echo "Installing into $folder. The first time takes a few minutes." >&2
    "$@" >&2
    echo "$wanted" >"$folder/.checkout"
    touch "$stamp"
  fi
}

# use_default_environment [EXTRAS]
use_default_environment() {
  local python=${PYTHON:-python3}
  if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "sylasr needs Python 3.10 or later. Install it, and set PYTHON to it." >&2
    return 2
  fi
  make_environment "$environments/.venv" "$python" pip install --quiet --editable "$root${1:+[$1]}"
}

# PyPI's newest k2 is for Python 3.10 and torch 1.13.1 on x86-64 Linux.
use_k2_environment() {
  local python
  for python in "${PYTHON310:-}" python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python; do
    if "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 10))' 2>/dev/null; then
      make_environment "$environments/.venv-k2" "$python" install_with_k2
      return
    fi
  done
  echo "The k2 environment needs Python 3.10. Install it, and set PYTHON310 to it." >&2
  return 2
}

install_with_k2() {
  pip install --quiet torch==1.13.1 torchaudio==0.13.1 'numpy<2' --editable "${root}[test]"
  pip install --quiet --no-deps --requirement "$root/scripts/k2-requirements.txt"
}
