"""The sampling design: weights, and clusters within strata.

The fitted rows are a domain. Every other row that has a cluster and a stratum stays in the design.
"""

from typing import Any

import numpy as np

from l0fusion.data.notes import Notes
from l0fusion.data.preparing.columns import ColumnReader
from l0fusion.data.preparing.covariates import level_order
from l0fusion.data.preparing.keeping import Choice
from l0fusion.data.record import Sampling
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints

_NOUNS = {"weights": "weight", "cluster": "cluster", "strata": "stratum"}


class Survey:
    """The design's columns `names`, by role, in all samples. Rows of weight 0 leave `choice`."""

    def __init__(
        self, reader: ColumnReader, names: dict[str, str], choice: Choice, notes: Notes
    ) -> None:
        self._reader, self._names, self._notes = reader, names, notes
        self._weights, self._n_zero = np.ones(len(choice.rows)), 0
        if name := names.get("weights"):
            self._weights[choice.rows] = reader.within(choice.rows).numbers([name])[:, 0]
            self._n_zero = choice.narrow(self._weights != 0, "of weight 0")
            if not choice.rows.any():
                raise L0FusionError(
                    f"{reader.source(name)}: every weight in {name!r} is 0. Check `--weights`."
                )
            if self._n_zero:
                count = counted(self._n_zero, "row")
                notes.add(f"Left out of the fit, but part of the design: {count} of weight 0.")

    def of_rows(self, rows: Bools) -> tuple[dict[str, Any], Sampling | None]:
        """Give the design's fields of `Dataset` for the fitted `rows`, and its counts."""
        if not self._names:
            return {}, None
        weights = self._checked_weights(rows)
        stratum, levels = self._codes("strata", rows, np.zeros(len(rows), dtype=np.int64))
        cluster, _ = self._codes("cluster", rows, np.arange(len(rows)))
        placed = (stratum >= 0) & (cluster >= 0)
        # NHANES calls the clusters of every stratum 1 and 2.
        nested = stratum * (cluster.max() + 1) + cluster
        _, first = np.unique(nested[placed], return_index=True)
        sizes = np.bincount(stratum[placed][first])
        found = {
            "weights": weights,
            "cluster": _renumbered(nested[rows]),
            "strata": _renumbered(stratum[rows]),
        }
        lonely = [code for code in np.unique(stratum[rows]).tolist() if sizes[code] == 1]
        counts = Sampling(
            n_clusters=int(found["cluster"].max()) + 1,
            n_strata=int(found["strata"].max()) + 1,
            n_rows_full=int(placed.sum()),
            n_clusters_full=len(first),
            n_strata_full=int(np.count_nonzero(sizes)),
            n_zero_weight=self._n_zero,
            n_lonely_strata=len(lonely),
            effective_n=float(weights.sum() ** 2 / np.square(weights).sum()),
        )
        self._check_counts(counts, [levels[code] for code in lonely if levels])
        self._note_overlap(cluster[placed], counts)
        fields = {"stratum" if role == "strata" else role: found[role] for role in self._names}
        return fields | {"stratum_size": sizes[stratum[rows]]}, counts

    def _checked_weights(self, rows: Bools) -> Floats:
        self._refuse("weights", rows & np.isnan(self._weights), "is missing")
        self._refuse("weights", rows & (self._weights < 0), "is negative")
        weights = self._weights[rows] / self._weights[rows].max()
        return weights / weights.mean()

    def _codes(self, role: str, rows: Bools, default: Ints) -> tuple[Ints, list[str]]:
        """Number the levels in sorted order, so that the order of rows cannot change the folds."""
        if role not in self._names:
            return default, []
        cells = self._reader.identifiers(self._names[role])
        levels = sorted(set(cells) - {""}, key=level_order)
        numbers = {level: number for number, level in enumerate(levels)}
        codes = np.array([numbers.get(cell, -1) for cell in cells], dtype=np.int64)
        self._refuse(role, rows & (codes < 0), "is missing")
        return codes, levels

    def _refuse(self, role: str, wrong: Bools, problem: str) -> None:
        if not wrong.any():
            return
        name, row = self._names[role], int(wrong.argmax())
        rule = f"{name} > 0" if role == "weights" else f"{name} is not missing"
        value = f" ({number_text(self._weights[row])})" if "negative" in problem else ""
        raise L0FusionError(
            f"{self._reader.cell(name, row)}: the {_NOUNS[role]} {problem}{value}, as in "
            f"{counted(int(wrong.sum()), 'row')} in use. Correct it or, if such rows are outside "
            f"the sample, leave them out with `data.keep: [{rule!r}]`."
        )

    def _check_counts(self, counts: Sampling, lonely: list[str]) -> None:
        unit = "cluster" if "cluster" in self._names else "row"
        if counts.n_clusters == counts.n_strata == 1 and unit == "cluster":
            raise L0FusionError(
                f"{self._subject('cluster')} has one cluster in the rows in use, and a variance "
                "needs more. Check `--cluster`."
            )
        if len(lonely) == counts.n_strata:
            raise L0FusionError(
                f"{self._subject('strata')} has one {unit} in every stratum, so no variance can be "
                "estimated. Strata hold clusters: check `--strata` and `--cluster`."
            )
        if lonely:
            self._notes.warn(
                f"{self._subject('strata')} has strata with one {unit}: {listed(lonely)}. Such a "
                f"{unit} is measured from zero, which tends to widen intervals (R's "
                'survey.lonely.psu = "adjust"). Consider merging each with a like stratum.'
            )

    def _note_overlap(self, cluster: Ints, counts: Sampling) -> None:
        if (n_names := len(np.unique(cluster))) < counts.n_clusters_full:
            self._notes.add(
                f"Clusters are nested in strata: the {n_names:,} values of "
                f"{self._names['cluster']!r} make {counts.n_clusters_full:,} clusters."
            )

    def _subject(self, role: str) -> str:
        return f"{self._reader.source(self._names[role])}: column {self._names[role]!r}"


def _renumbered(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1].astype(np.int64)
