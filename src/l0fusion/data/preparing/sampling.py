"""The sampling design: weights, clusters within strata, and replicates.

The fitted rows are a domain. Every other row that has a cluster and a stratum stays in the design.
"""

import numpy as np

from l0fusion.data.notes import personal
from l0fusion.data.preparing import replicates
from l0fusion.data.preparing.covariates import label_codes
from l0fusion.data.preparing.work import Work
from l0fusion.data.record_parts import Sampling
from l0fusion.data.settings import ROLES
from l0fusion.data.table import number_text
from l0fusion.data.wording import counted, listed
from l0fusion.errors import L0FusionError
from l0fusion.numerics.arrays import Bools, Floats, Ints
from l0fusion.numerics.linalg import replicate_freedom

_ZERO_WEIGHT = "of weight 0"
_LEAST_EFFICIENCY = 0.1
_LONELY = {
    "adjust": "is measured from zero, which tends to widen intervals",
    "average": "adds the mean variance of the other strata",
    "certainty": "adds no variance, as if it had been drawn with certainty",
    "remove": "adds no variance, which narrows intervals",
}


def read_weights(work: Work) -> None:
    """Read the weights, and leave out the rows of weight 0."""
    name = work.record.weights and work.find(work.record.weights)
    if work.is_fit and work.record.data.replicates and not name:
        raise L0FusionError("`data.replicates` needs the full sample's weights: give `--weights`.")
    if not name:
        return
    weights = work.reader.numbers([name], strict=not work.is_prediction)[:, 0]
    work.columns["weights"] = weights
    n_zero = work.keep(weights != 0, _ZERO_WEIGHT)
    if work.is_prediction:
        work.counted &= weights > 0
    elif not len(work):
        raise L0FusionError(
            f"{work.reader.source(name)}: every weight in {name!r} is 0. Check `--weights`."
        )
    elif n_zero:
        count = counted(n_zero, "row")
        work.notes.add(f"Left out of the fit, but part of the design: {count} of weight 0.")


def place_rows(work: Work) -> None:
    """Give the rows their weights and the codes of their labels, and count the design."""
    names = work.record.design_columns
    if not names:
        return
    as_read = work.columns.get("weights", np.empty(0)).copy()
    weights = _scaled_weights(work) if "weights" in names else np.ones(len(work))
    n_all, rows = len(work.everyone.samples), work.rows
    codes = {"strata": np.zeros(n_all, dtype=np.int64), "cluster": np.arange(n_all)}
    levels: dict[str, list[str]] = {}
    labelled = [key for key in names if ROLES[key].counted_in]
    for key in labelled:
        codes[key], levels[key] = _codes(work, key)
    stratum, cluster = codes["strata"], codes["cluster"]
    placed = (stratum >= 0) & (cluster >= 0)
    # NHANES calls the clusters of every stratum 1 and 2.
    codes["cluster"] = nested = stratum * (cluster.max() + 1) + cluster
    _, first = np.unique(nested[placed], return_index=True)
    sizes = np.bincount(stratum[placed][first])
    strata_in_use = np.unique(stratum[rows])
    lonely = strata_in_use[sizes[strata_in_use] == 1]

    work.columns |= {key: _renumbered(codes[key][rows]) for key in labelled}
    work.columns["stratum_size"] = sizes[stratum[rows]]
    work.sampling = Sampling(
        n_clusters=len(np.unique(nested[rows])),
        n_strata=len(strata_in_use),
        n_rows_full=int(placed.sum()),
        n_clusters_full=len(first),
        n_strata_full=int(np.count_nonzero(sizes)),
        n_zero_weight=sum(loss.n_rows for loss in work.losses if loss.reason == _ZERO_WEIGHT),
        n_lonely_strata=len(lonely),
        effective_n=float(weights.sum() ** 2 / np.square(weights).sum()),
    )
    if work.record.data.replicates:
        work.sampling = work.sampling.model_copy(update=_add_replicates(work, as_read))
        return
    lonely_names = [levels["strata"][code] for code in lonely] if "strata" in names else []
    _check_counts(work, work.sampling, lonely_names)
    if len(lonely) and (rule := work.record.data.lonely_psu) != "adjust":
        share = 1 - len(lonely) / len(strata_in_use) if rule == "average" else 1.0
        work.columns["variance_scale"] = ~np.isin(stratum[rows], lonely) / share
    n_names = len(np.unique(cluster[placed]))
    if n_names < len(first):
        work.notes.add(
            f"Clusters are nested in strata: the {n_names:,} values of "
            f"{names['cluster']!r} make {len(first):,} clusters."
        )


def _add_replicates(work: Work, weights: Floats) -> dict[str, int]:
    """Hand on the replicates, and give the counts of `Sampling` that they change."""
    factors = replicates.read_factors(work, weights)
    scale = replicates.variance_scale(work, factors)
    work.columns |= {"replicates": factors, "variance_scale": np.tile(scale, (len(work), 1))}
    del work.columns["stratum_size"]
    counts = {
        "n_replicates": factors.shape[1],
        "replicate_freedom": replicate_freedom(weights, factors),
        "n_lonely_strata": 0,
    }
    if work.record.cluster:
        return counts
    hidden = _renumbered(replicates.hidden_clusters(factors))
    clusters = _renumbered(work.columns.get("strata", 0) * len(work) + hidden)
    n_clusters = int(clusters.max()) + 1
    if n_clusters == 1:
        raise L0FusionError(
            f"{work.reader.samples.index.source}: the replicate weights treat all rows in use "
            "alike, so they give no variance. Check `data.replicates`, or use more rows."
        )
    if n_clusters < len(work):
        work.columns["cluster"] = clusters
        work.notes.add(
            f"The replicate weights show {n_clusters:,} clusters: rows whose weights rise and fall "
            "together. Folds, the test of any signal and the posterior take them for the clusters."
        )
    else:
        work.notes.add(
            "The replicate weights show no clusters, so folds, the test of any signal and the "
            "posterior take the rows as independent. If they are not, give `--cluster`."
        )
    return counts | {"n_clusters": n_clusters}


def _scaled_weights(work: Work) -> Floats:
    weights = work.columns["weights"]
    _refuse(work, "weights", np.isnan(weights), "is missing")
    first_negative = number_text(weights[(weights < 0).argmax()])
    _refuse(work, "weights", weights < 0, f"is negative ({first_negative})")
    _warn_of_dominant_weight(work, weights)
    weights /= weights.max()
    weights /= weights.mean()
    return weights


def _warn_of_dominant_weight(work: Work, weights: Floats) -> None:
    relative, row = weights / weights.max(), int(weights.argmax())
    effective, share = relative.sum() ** 2 / (relative @ relative), 1 / relative.sum()
    # One row then has more of the variance than all others together.
    is_alone = relative @ relative < 2 and share > 5 / len(weights)
    if not is_alone and effective > _LEAST_EFFICIENCY * len(weights):
        return
    name = _column(work, "weights")
    largest = f" The largest is {weights[row]:g}, or {share:.0%} of their sum"
    work.notes.warn(
        f"{'One weight dominates' if is_alone else 'A few weights dominate'} in {name!r}: "
        f"{len(weights):,} rows count for {effective:,.0f} (Kish's effective size)."
        + personal(f"{largest} ({work.reader.cell(name, row)}).")
        + " Check for a mistake, or trim the weights."
    )


def _codes(work: Work, key: str) -> tuple[Ints, list[str]]:
    codes, levels = label_codes(work.everyone, _column(work, key), work.notes)
    _refuse(work, key, codes[work.rows] < 0, "is missing")
    return codes, levels


def _refuse(work: Work, key: str, wrong: Bools, problem: str) -> None:
    if not wrong.any():
        return
    name = _column(work, key)
    rule = f"{name} > 0" if key == "weights" else f"{name} is not missing"
    alone = " A row that shares no cluster needs a label of its own." if key == "cluster" else ""
    raise L0FusionError(
        f"{work.reader.cell(name, int(wrong.argmax()))}: the {ROLES[key].noun or key} {problem}, "
        f"as in {counted(int(wrong.sum()), 'row')} in use.{alone} Correct it or, only if such rows "
        f"are outside the sample, leave them out with `data.keep: [{rule!r}]`."
    )


def _check_counts(work: Work, counts: Sampling, lonely: list[str]) -> None:
    unit = "cluster" if work.record.cluster else "row"
    if counts.n_clusters == counts.n_strata == 1 and unit == "cluster":
        raise L0FusionError(
            f"{_subject(work, 'cluster')} has one cluster in the rows in use, and a variance "
            "needs more. Check `--cluster`."
        )
    if len(lonely) == counts.n_strata:
        raise L0FusionError(
            f"{_subject(work, 'strata')} has one {unit} in every stratum, so no variance can be "
            "estimated. Strata hold clusters: check `--strata` and `--cluster`."
        )
    if lonely:
        rule, found = work.record.data.lonely_psu, f"{_subject(work, 'strata')} has strata with one"
        if rule == "fail":
            raise L0FusionError(
                f"{found} {unit}: {listed(lonely)}. Merge each with a like stratum, or choose "
                "another `data.lonely_psu` than fail."
            )
        shown = personal(f": {listed(lonely)}")
        work.notes.warn(
            f"{found} {unit}{shown}. Such a {unit} {_LONELY[rule]} (`data.lonely_psu`; R's "
            f'survey.lonely.psu = "{rule}"). Consider merging each with a like stratum.'
        )


def _column(work: Work, key: str) -> str:
    return work.own(work.record.carried[key])


def _subject(work: Work, key: str) -> str:
    name = _column(work, key)
    return f"{work.reader.source(name)}: column {name!r}"


def _renumbered(codes: Ints) -> Ints:
    return np.unique(codes, return_inverse=True)[1].astype(np.int64)
