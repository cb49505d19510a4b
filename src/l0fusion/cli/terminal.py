"""Printing text that may hold any column name or path."""

import re
import sys
from typing import TextIO

INTERRUPTED = 130
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str, stream: TextIO) -> str:
    """Defuse terminal commands, and spell out what the stream cannot encode."""
    encoding = stream.encoding or "utf-8"
    return _CONTROLS.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    print(printable(text, sys.stdout), flush=True)


def warn(text: str) -> None:
    print(printable(text, sys.stderr), file=sys.stderr, flush=True)
