"""The plan's table and its sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from l0fusion.numerics.arrays import Floats
from l0fusion.planning.repetition import PlanRun
from l0fusion.planning.settings import PlanSettings

# Each size's figures, by column. A measure's Monte Carlo error follows it, as `power_se`.
Table = list[dict[str, float]]


def _mean(values: Sequence[float] | Floats) -> tuple[float, float]:
    known = np.array(values)[~np.isnan(values)]
    if len(known) < 2:
        return (float(known[0]) if len(known) else math.nan), math.nan
    return float(known.mean()), float(known.std(ddof=1) / np.sqrt(len(known)))


def _share(hits: Floats) -> tuple[float, float]:
    """Two more hits and misses keep the error above 0 at the ends."""
    steady = (hits.sum() + 2) / (len(hits) + 4)
    return float(hits.mean()), float(np.sqrt(steady * (1 - steady) / len(hits)))


def _false_share(runs: Sequence[PlanRun]) -> tuple[float, float]:
    false, claims = np.array([(run.n_false, run.n_claims) for run in runs], float).T
    if not claims.any():
        return 0.0, math.nan
    share = false.sum() / claims.sum()
    return float(share), _mean(false - share * claims)[1] / claims.mean()


def tabulate(by_size: Mapping[int, Sequence[PlanRun]]) -> Table:
    table = []
    for n, runs in by_size.items():
        signal, overall, widths = np.vstack([run.tests for run in runs]).T
        measures = {
            "power": _share(signal),
            "claimed": _mean([run.claimed for run in runs]),
            "claimed_alone": _mean([run.claimed_alone for run in runs]),
            "false_claims": _false_share(runs),
            "nmi": _mean([run.nmi for run in runs]),
            "width": _mean([run.width for run in runs]),
            "overall_power": _share(overall),
            "overall_width": _mean(widths),
        }
        row: dict[str, float] = {"n": n}
        for name, (value, error) in measures.items():
            row |= {name: value, f"{name}_se": error}
        table.append(row | {"failed_fits": sum(run.has_failed for run in runs)})
    return table


def size_for(table: Table, measure: str, wanted: float) -> str:
    """Say where the measure reaches `wanted` for good. Its probit is near a line in √n."""
    from scipy.special import ndtri

    short = [row for row in table if row[measure] < wanted]
    if not short:
        return f"at most {table[0]['n']:,} samples"
    if short[-1] is table[-1]:
        return f"more than {table[-1]['n']:,} samples, which reach {table[-1][measure]:.0%}"
    pair = short[-1], table[table.index(short[-1]) + 1]
    probits = ndtri(np.clip([row[measure] for row in pair], 0.001, 0.999))
    size = np.interp(ndtri(wanted), probits, np.sqrt([row["n"] for row in pair])) ** 2
    step = 10 ** (len(str(int(size))) - 2)
    return f"about {min(math.ceil(size / step) * step, pair[1]['n']):,} samples"


def sentences(table: Table, settings: PlanSettings, notes: Sequence[str]) -> Iterator[str]:
    wanted = settings.power
    yield (
        f"A power of {wanted:.0%} to detect any signal takes {size_for(table, 'power', wanted)}; "
        f"claiming {wanted:.0%} of the true members takes {size_for(table, 'claimed', wanted)}."
    )
    if settings.from_fit:
        yield (
            "These effects are a fit's own estimates. Its features were chosen for looking strong, "
            "so the plan is optimistic: try smaller effects too."
        )
    yield from notes
    if small := [f"{row['n']:,}" for row in table if row["failed_fits"]]:
        yield f"Some studies of {', '.join(small)} samples could not be fitted, and found nothing."
