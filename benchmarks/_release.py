"""An earlier release beside today's code, so that a time can be given as a ratio in one run."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "64e9268"


@contextmanager
def released_checkout() -> Iterator[Path]:
    """Unpack the release from git's history into a temporary folder."""
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)


def environment_of(checkout: Path) -> dict[str, str]:
    """Give the variables under which a process, and those it starts, import from `checkout`."""
    return os.environ | {"PYTHONPATH": str(checkout / "src")}


def call_in(checkout: Path, function, *arguments):
    """Call a benchmark's function in a fresh process on that checkout. Values travel as JSON."""
    script = Path(function.__code__.co_filename)
    program = (
        f"import json, sys; from {script.stem} import {function.__name__} as function; "
        "print(json.dumps(function(*json.loads(sys.argv[1]))))"
    )
    ended = subprocess.run(
        [sys.executable, "-c", program, json.dumps(arguments)],
        cwd=script.resolve().parent,
        env=environment_of(checkout),
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    return json.loads(ended.stdout.splitlines()[-1])
