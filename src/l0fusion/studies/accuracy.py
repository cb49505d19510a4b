"""One repetition of each study of grouping and prediction accuracy."""

import numpy as np

from l0fusion.chain import Design, Fit
from l0fusion.data import Dataset
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import derive_seed
from l0fusion.studies import designs, names
from l0fusion.studies.catalogue import Row
from l0fusion.studies.entries import competitor_fits, our_fits
from l0fusion.studies.measures import grouping_distance, nmi, tpp

_TEST_SHARE = 0.1


def group_sizes(
    seed: int, sizes: str, rho: float, r: float, n: int, p: int, effort: float | None
) -> list[Row]:
    design = designs.equal_groups if sizes == "equal" else designs.unequal_groups
    return _compare(design(seed, r, rho, n, p), derive_seed(seed, "fit"), effort)


def ultra_high(seed: int, r: float, p: int, group_size: int, effort: float | None) -> list[Row]:
    return _compare(designs.ultra_high(seed, r, p, group_size), derive_seed(seed, "fit"), effort)


def semi_simulation(
    seed: int, dataset: Dataset, r: float, group_size: int, effort: float | None
) -> list[Row]:
    """Fit to nine tenths of the rows, and predict the rest with and without the grouping."""
    data = designs.semi_simulation(seed, dataset.X, dataset.covariates, r, group_size)
    design = Design.build(data.X, data.y, dataset.covariates)
    shuffled = np.random.default_rng(derive_seed(seed, "split")).permutation(len(data.y))
    n_test = max(1, round(_TEST_SHARE * len(shuffled)))
    test, train = (design.subset(np.sort(rows)) for rows in np.split(shuffled, [n_test]))
    return [
        our_row(name, fit, data.coef)
        | {
            "test_mse": float(np.mean((test.y - fit.predict(test.X, test.Z)) ** 2)),
            "unfused_mse": float(np.mean((test.y - fit.predict_unfused(test.X, test.Z)) ** 2)),
        }
        for name, fit in our_fits(train, derive_seed(seed, "fit"), effort).items()
    ]


def _compare(data: designs.Simulation, seed: int, effort: float | None) -> list[Row]:
    """The competitors get the features that screening gave our final fits."""
    ours = our_fits(Design.build(data.X, data.y), seed, effort)
    others = competitor_fits(data.X, data.y, ours[names.NESTED].support, seed)
    return [our_row(name, fit, data.coef) for name, fit in ours.items()] + [
        row(name, fit.coef, data.coef) | {"on_edge": fit.on_edge, "converged": fit.converged}
        for name, fit in others.items()
    ]


def our_row(name: str, fit: Fit, truth: Floats) -> Row:
    return row(name, fit.coef, truth) | {
        "n_screened": len(fit.support),
        "screened_tpp": tpp(fit.support, truth),
        "proven": fit.solution.status == "optimal",
    }


def row(name: str, coef: Floats, truth: Floats) -> Row:
    support = np.flatnonzero(coef)
    return {
        "method": name,
        "nmi": nmi(coef, truth),
        "distance": grouping_distance(coef, truth),
        "n_groups": len(np.unique(coef[support])),
        "n_nonzero": len(support),
        "tpp": tpp(support, truth),
    }
