#!/usr/bin/env bash
# Install the pinned REQUIREMENTS and this checkout into the virtual environment VENV.
#
#   envs/install.sh VENV REQUIREMENTS     set PYTHON to choose the interpreter
set -euo pipefail

venv=$1
requirements=$2
checkout=$(cd "$(dirname "$0")/.." && pwd)

supported() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python3.{11..15} python; do
        supported "$name" && { echo "$name"; return; }
        [[ -z ${PYTHON:-} ]] || break
    done
    echo "l0fusion needs Python 3.11 or later. Name one: make PYTHON=/path/to/python" >&2
    return 1
}

create_venv() {
    local python
    python=$(find_python)
    "$python" -m venv "$venv" && return
    echo "$python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv." >&2
    return 1
}

install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps "$@"; }

"$venv/bin/python" -m pip --version &>/dev/null || create_venv
echo "Installing $requirements into $venv; this takes a minute or two."

# Snakemake needs `immutables`, which has no wheel from Python 3.14 on. With no compiler to call,
# its build skips the C extension and the package uses its pure-Python version.
command -v cc >/dev/null || export CC=true LDSHARED=true

install --no-compile --requirement "$requirements"
install --editable "$checkout"
# Every job is a new process, so bytecode matters. Unlike pip, this uses all cores and skips tests.
# A few packages ship templates that do not compile.
"$venv/bin/python" -m compileall -qq -j0 -x '/site-packages/.*/tests/' "$venv/lib" "$checkout/src" || true
