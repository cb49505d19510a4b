#!/usr/bin/env bash
# Pin the dependencies of pyproject.toml for every supported Python and platform. Needs uv.
# Pins that still fit are kept; pass --upgrade to renew them.
set -euo pipefail
cd "$(dirname "$0")"

pin() {
    uv pip compile ../pyproject.toml --universal --python-version 3.11 --no-annotate --quiet \
        --custom-compile-command envs/pin.sh "$@"
}

pin --output-file requirements.txt "$@"
pin --output-file requirements-dev.txt --all-extras --constraints requirements.txt "$@"

# Snakemake copies this file elsewhere before it calls conda, so it must hold the pins itself.
sed -i.old '/^  - pip:$/q' environment.yaml && rm environment.yaml.old
sed -n 's/^[^#].*/      - "&"/p' requirements.txt >>environment.yaml
