"""From the `data` settings to tables with one row per sample."""

import threading
from collections.abc import Container
from concurrent.futures import Future
from itertools import repeat
from pathlib import Path

from l0fusion.data.formulas import mentioned_as_categories
from l0fusion.data.names import NameIndex, folded
from l0fusion.data.paths import input_files
from l0fusion.data.reading import misfits
from l0fusion.data.reading.affixes import with_matching_ids
from l0fusion.data.reading.formats import check_file, check_header, check_room, read_table
from l0fusion.data.reading.formats.captions import FROM_CAPTION
from l0fusion.data.reading.layout import one_row_per_sample, without_clutter
from l0fusion.data.reading.pivoting import RowTest
from l0fusion.data.reading.stacking import with_batches_stacked
from l0fusion.data.reading.strays import without_strays
from l0fusion.data.record_parts import InputFile
from l0fusion.data.settings import ROLES, DataSettings, FileSettings
from l0fusion.data.table import Table
from l0fusion.data.wording import listed
from l0fusion.errors import L0FusionError
from l0fusion.storage.files import checksum


def check_files(settings: DataSettings, to_come: Container[Path] = ()) -> None:
    """Stop if there is no data, or a file too large, or missing and not `to_come`.

    Only headers are read.
    """
    if not settings.files and not settings.example:
        raise L0FusionError(
            "No data: give `--data FILE` (`data.files`), or set `data.example` to simulated or "
            "diabetes."
        )
    for path in input_files(settings):
        if path not in to_come:
            check_file(path)
    for file in settings.resolved_files():
        if Path(file.path) not in to_come:
            check_header(file)


def check_disk_for(settings: DataSettings) -> None:
    """Stop if the headers show that the disk cannot hold the tables and the prepared matrix."""
    for file in settings.resolved_files():
        check_room(file, is_all_used=not (settings.features or settings.exclude or settings.keep))


def require_outcome(settings: DataSettings) -> None:
    """Only a plan can do without one."""
    if settings.files and not settings.outcome:
        raise L0FusionError("No outcome: name its column with `--outcome` (`data.outcome`).")


def load_tables(settings: DataSettings, wanted: RowTest) -> tuple[list[Table], list[InputFile]]:
    """Read and reshape every file, and describe it for the record."""
    files = settings.resolved_files()
    named = settings.named_columns
    roles, in_use = folded(named), {*named, *settings.features}
    as_text = label_columns(settings)
    tables, digests, expected = [], [], []
    for file in files:
        digests.append(_checksum_meanwhile(Path(file.path)))
        expected.append(
            roles | folded(filter(None, [file.id, file.name_column, file.value_column]))
        )
        tables.append(without_clutter(read_table(file, expected[-1], as_text), in_use))
    if all(file.layout == "samples_in_rows" for file in files):
        misfits.refuse_outcome_as_row(tables, settings.outcome or "")
    tables = list(map(one_row_per_sample, tables, files, expected, repeat(wanted)))
    tables = without_strays(tables, settings.keep, settings.outcome)
    inputs = list(map(_described, tables, files, digests))
    misfits.check_layouts(tables, settings.outcome or "", bool(settings.stacking))
    return ready_to_join(tables, [file.id for file in files], settings.stacking), inputs


def label_columns(settings: DataSettings) -> set[str]:
    """Name, case-folded, the columns whose cells are labels even if they look like numbers."""
    labels = [name for role, name in settings.role_columns.items() if ROLES[role].is_label]
    return folded([*labels, *settings.categorical, *mentioned_as_categories(settings.covariates)])


def ready_to_join(
    tables: list[Table], wanted: list[str | None], cluster: str | None
) -> list[Table]:
    """Stack batches and match IDs. Stop if a `wanted` ID column is absent, or a join lacks one."""
    for table, name in zip(tables, wanted, strict=True):
        stands_in = len(tables) > 1 and (table.ids is not None or table.is_array)
        if name and not table.is_reshaped and not stands_in:
            misfits.refuse_other_id_name(table, name, tables)
            NameIndex(table.names, table.source).require(name, "the ID")
    tables = with_batches_stacked(tables, cluster)
    tables = [_without_spare_captions(table, tables) for table in tables]
    for table in tables if len(tables) > 1 else []:
        misfits.warn_of_joining_on_row_numbers(table)
    headed = [table for table in tables if not table.is_array]
    keyless = [table for table in headed if table.ids is None]
    if keyless and len(headed) > 1:
        own = [name for name in headed[0].names if name not in headed[0].row_names]
        shared = [name for name in own if all(name in t.names for t in headed[1:])]
        raise L0FusionError(
            f"Several files are joined on an ID, but {keyless[0].source} has none. Name its column "
            "with `--id` (`data.id`)." + (f" The files share {listed(shared)}." if shared else "")
        )
    return with_matching_ids(tables)


def _without_spare_captions(table: Table, tables: list[Table]) -> Table:
    """A caption yields to another file's column of the same name."""
    may_have = any(entry.endswith(FROM_CAPTION.format("")) for entry in table.read_as)
    captions = {name for name in table.names if _is_caption(name, table)} if may_have else set()
    if not captions:
        return table
    names = ((name, other) for other in tables for name in other.names)
    spare = folded(captions) & folded(name for name, other in names if not _is_caption(name, other))
    kept = [j for j, name in enumerate(table.names) if name.casefold() not in spare]
    return table.with_columns(kept)


def _is_caption(name: str, table: Table) -> bool:
    return FROM_CAPTION.format(name.casefold()) in table.read_as


def _checksum_meanwhile(path: Path) -> Future[str]:
    """Hash beside the parsing, on a daemon thread so that a refusal need not wait for it."""
    digest: Future[str] = Future()

    def run() -> None:
        try:
            digest.set_result(checksum(path))
        except OSError as error:
            digest.set_exception(L0FusionError(f"Cannot read {path}: {error.strerror}."))

    threading.Thread(target=run, daemon=True).start()
    return digest


def _described(table: Table, file: FileSettings, digest: Future[str]) -> InputFile:
    return InputFile(
        name=table.source,
        sha256=digest.result(),
        n_rows=table.n_rows,
        n_columns=len(table.names),
        read_as=", ".join(table.read_as),
        id_column=table.id_column,
        array_columns=table.array_columns,
        array_names=table.names
        if table.array_columns == len(table.names) and file.column_names
        else [],
        names_file={"name": Path(file.column_names).name, "sha256": checksum(file.column_names)}
        if file.column_names
        else None,
    )
