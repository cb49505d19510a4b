"""What the user is told about their data."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """`notes` state what was done; `warnings` ask the user to check something."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, note: str) -> None:
        self.notes.append(note)

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)
