"""Text that one file puts round every ID, such as `.mzML Peak area`."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile

from l0fusion.data.lexicon import is_control
from l0fusion.data.notes import personal
from l0fusion.data.table import Table, id_text
from l0fusion.data.wording import listed

Affixes = tuple[str, str]
Form = Callable[[str], str]

_TOKEN = re.compile(r"[^\W\d_]+|\d+|.")
# Software may number its input files, as in `S1.raw (F12)`.
_FILE_NUMBER = re.compile(r"(\.[A-Za-z]+) \(\w+\)$")


def with_matching_ids(tables: list[Table]) -> list[Table]:
    """Undo what software has done to the IDs of a file, where the join needs it."""
    tables = _without_affixes(tables)
    if len(tables) < 2:
        return tables
    for number in reversed(range(len(tables))):
        theirs = {key for other in tables if other is not tables[number] for key in other.ids or []}
        table = _respelled(tables[number], theirs, str, _as_r_name, "R's spelling")
        table = _respelled(table, theirs, str.casefold, str.casefold, "another letter case")
        tables = [*tables[:number], table, *tables[number + 1 :]]
    return tables


def _as_r_name(key: str) -> str:
    """R reads the names `A-1` and `7b` as `A.1` and `X7b`."""
    return "X" * key[:1].isdigit() + re.sub(r"\W", ".", key)


def _respelled(table: Table, theirs: set[str], own_form: Form, form: Form, how: str) -> Table:
    """Pair the unmatched IDs whose forms are equal, where that leaves no choice."""
    own, originals = set(table.ids or []), defaultdict(list)
    for key in theirs - own:
        originals[form(key)].append(key)
    forms = {key: own_form(key) for key in table.ids or [] if key not in theirs}
    counts = Counter(forms.values())
    found = {k: originals[f][0] for k, f in forms.items() if len(originals[f]) == counts[f] == 1}
    if not (table.ids and found):
        return table
    pairs = personal(f": {listed([f'{key} is {original}' for key, original in found.items()], 3)}")
    table.warnings.append(
        f"{table.source}: took IDs for {how} of another file's, to join them{pairs}."
    )
    return replace(table, ids=[found.get(key, key) for key in table.ids])


def _without_affixes(tables: list[Table]) -> list[Table]:
    """If the files share no ID, drop the least of what all of a file's IDs share that helps."""
    ids = {n: _study_ids(table) for n, table in enumerate(tables) if table.ids}
    if len(ids) < 2 or not all(ids.values()) or set.intersection(*ids.values()):
        return tables
    ids = {n: {_FILE_NUMBER.sub(r"\1", key) for key in ids[n]} for n in ids}
    shortest = min(ids, key=lambda n: min(map(len, ids[n])))
    # A prefix is never dropped on both sides: case_1 is not control_1.
    for own in (each for each in _affixes(ids[shortest]) if not each[0]):
        target = _stripped(ids[shortest], own)
        chosen = {n: own if n == shortest else _best(ids[n], target) for n in ids}
        common = set.intersection(*(_stripped(ids[n], chosen[n]) for n in ids))
        if 2 * len(common) >= min(map(len, ids.values())):
            # S1_V1 need not be S1_V2, and numbers from 1 match whatever they count.
            is_doubtful = any(own) or {"1", "2", "3"} <= common
            return [_without(t, chosen.get(n, ("", "")), is_doubtful) for n, t in enumerate(tables)]
    return tables


def _study_ids(table: Table) -> set[str]:
    ids = set(table.ids or []) - {""}
    return {key for key in ids if not is_control(key)} or ids


def _affixes(ids: set[str]) -> Iterator[Affixes]:
    """List what could be cut off all IDs without splitting a word or a number, shortest first."""
    tokens = [_TOKEN.findall(key) for key in ids]
    start = _shared_start(tokens)
    end = _shared_start([each[::-1] for each in tokens])[::-1]
    for n_cut in range(min(len(start) + len(end) + 1, *map(len, tokens))):
        for n_first in range(max(0, n_cut - len(end)), min(n_cut, len(start)) + 1):
            yield "".join(start[:n_first]), "".join(end[len(end) - n_cut + n_first :])


def _shared_start(tokens: list[list[str]]) -> list[str]:
    pairs = zip(min(tokens), max(tokens), strict=False)
    return [token for token, _ in takewhile(lambda pair: pair[0] == pair[1], pairs)]


def _best(ids: set[str], target: set[str]) -> Affixes:
    return max(_affixes(ids), key=lambda affixes: len(_stripped(ids, affixes) & target))


def _strip(key: str, affixes: Affixes) -> str:
    key = _FILE_NUMBER.sub(r"\1", key)
    return id_text(key.removeprefix(affixes[0]).removesuffix(affixes[1]))


def _stripped(ids: set[str], affixes: Affixes) -> set[str]:
    return {_strip(key, affixes) for key in ids}


def _without(table: Table, affixes: Affixes, is_doubtful: bool) -> Table:
    ids = [_strip(key, affixes) for key in table.ids or []]
    if not table.ids or ids == table.ids:
        return table
    dropped = " and ".join(repr(part) for part in affixes if part) or "the files' numbers"
    example = personal(f", so {table.ids[0]!r} is {ids[0]!r}")
    (table.warnings if is_doubtful else table.notes).append(
        f"{table.source}: dropped {dropped} from the IDs to join the files{example}."
        + " Check that these are the same samples." * is_doubtful
    )
    return replace(table, ids=ids)
