"""What the user is told about their data, and which of it may be passed on to others."""

import re
from dataclasses import dataclass, field

# Control characters, which `shortened` and `repr` keep out of users' text.
_START, _END = "\x02", "\x03"
_PERSONAL = re.compile(f"{_START}.*?{_END}", re.DOTALL)


@dataclass
class Notes:
    """`notes` state what was done; `warnings` ask the user to check something.

    Whatever they say of single samples, such as an ID or a cell, must be marked as `personal`.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, note: str) -> None:
        self.notes.append(note)

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)


def personal(words: str) -> str:
    """Mark a part of a message that model.json and the report go without."""
    return _START + in_full(words) + _END


def in_full(message: str) -> str:
    return message.replace(_START, "").replace(_END, "")


def for_sharing(message: str) -> str:
    return _PERSONAL.sub("", message)
