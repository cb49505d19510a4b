"""What columns hold, in words: from the data files themselves, and from `data.labels`."""

from collections.abc import Sequence
from pathlib import Path

from l0fusion.data.names import NameIndex
from l0fusion.data.notes import Notes
from l0fusion.data.reading.formats import read_table
from l0fusion.data.record_parts import InputFile
from l0fusion.data.settings import FileSettings
from l0fusion.data.table import Table
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.storage.files import checksum


def find_labels(
    tables: Sequence[Table], path: str | None, names: list[str], notes: Notes
) -> tuple[dict[str, str], InputFile | None]:
    """Give the labels of `names`, of which the file's win, and describe that file."""
    labels = {name: label for table in tables for name, label in table.labels.items()}
    described = None
    if path:
        table = read_table(FileSettings(path=path, header_row=1), set())
        labels |= _pairs(table, names, notes)
        described = InputFile(
            name=table.source,
            sha256=checksum(Path(path)),
            n_rows=table.n_rows,
            n_columns=len(table.names),
            read_as=", ".join(table.read_as),
        )
    return {
        name: labels[name] for name in names if labels and labels.get(name, name) != name
    }, described


def _pairs(table: Table, names: list[str], notes: Notes) -> dict[str, str]:
    if len(table.names) != 2:
        raise L0FusionError(
            f"{table.source} (`data.labels`) has {counted(len(table.names), 'column')}. Give two: "
            "the name of a column of the data, and its label."
        )
    # A header is optional: if it is one, it names no column of the data.
    keys, texts = ([table.names[j], *table.spelled(j)] for j in (0, 1))
    index, found = NameIndex(names, "the data"), dict[str, str]()
    for key, text in zip(keys, texts, strict=True):
        if text and (name := index.find(key)) and found.setdefault(name, text) != text:
            raise L0FusionError(f"{table.source} (`data.labels`) labels {name!r} twice; keep one.")
    notes.warnings += table.warnings
    if not found:
        notes.warn(
            f"{table.source} (`data.labels`) names no column in use. Its first column holds "
            f"{listed(keys, 3)}, and the data has {listed(names, 3)}."
        )
    return found
