"""What the analyses share when they repeat the chain on some of the rows."""

from l0fusion import solvers
from l0fusion.chain.design import Design
from l0fusion.chain.kinds.kind import ChainResult
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.sparsity import penalty_folds
from l0fusion.chain.stages import run_chain
from l0fusion.errors import L0FusionError
from l0fusion.families import Outcome
from l0fusion.numerics.arrays import Ints
from l0fusion.numerics.parallel import derive_seed

# A part of the data needs this many rows beyond its intercept and covariates.
SPARE_ROWS = 10
# Fewer leave under three degrees of freedom.
FEWEST_CLUSTERS = 4


def shortage(design: Design, rows: Outcome, part: str, key: str) -> str:
    """Say that `part` of the data has too few rows or clusters; give "" if it has enough."""
    counts = (
        ("rows", len(rows), design.n_samples, design.Z.shape[1] + SPARE_ROWS),
        (f"{rows.unit_name}s", rows.n_units, design.outcome.n_units, FEWEST_CLUSTERS),
    )
    for what, count, whole, needed in counts:
        if count < needed:
            return (
                f"Too few {what}: {part} would have {count} of the {whole}, and needs {needed} "
                f"(see {key})."
            )
    return ""


def reserved_rows(design: Design, share: float, seed: int) -> tuple[Ints, Ints]:
    """Give the rows that the chain may see, and the `share` that is kept from it."""
    reserved, fitted = design.outcome.split(share, derive_seed(seed, "reserve"))
    return fitted, reserved


def inner_settings(
    chain: ChainSettings, effort: float, *task: int | str, folds: int | None = None
) -> ChainSettings:
    """Keep the user's model, but give one task its own seed and effort, and at most `folds`."""
    return chain.model_copy(
        update={
            "seed": derive_seed(chain.seed, *task),
            "solver": chain.solver.model_copy(update={"effort": effort}),
            "cv": chain.cv.model_copy(
                update={"folds": min(chain.cv.folds, folds or chain.cv.folds)}
            ),
        }
    )


def as_chosen(chain: ChainSettings, result: ChainResult) -> ChainSettings:
    """Give the rules of the final fit: tuning may have chosen the model without a zero group."""
    if not result.selection.no_zero:
        return chain
    return chain.model_copy(update={"model": chain.model.model_copy(update={"allow_zero": False})})


def tune_and_fit(
    part: Design, settings: ChainSettings, folds: int, threads: int, deadline: float | None
) -> ChainResult | str:
    """Run the whole chain on a part of the rows, or say why that part defeats it.

    The outcome may be constant there, or screening may keep more than Gurobi's licence allows.
    """
    # A missing licence is no fault of these rows, and must not be cached as a skipped analysis.
    if settings.solver.effort != 0:
        solvers.check_solver(settings.solver.name, 1, 1)
    # A part may have fewer clusters or events than the folds that all rows could fill.
    most = min(part.outcome.n_units, part.family.n_informative(part.outcome))
    cv = settings.cv.model_copy(update={"folds": min(settings.cv.folds, max(most, 2))})
    settings = settings.model_copy(update={"cv": cv})
    try:
        return run_chain(part, settings, threads, deadline, penalty_folds(folds))
    except L0FusionError as error:
        return f"The analysis could not be repeated on a part of the rows. {error}"
