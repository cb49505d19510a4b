"""One repetition of the study of binary, count and survival outcomes."""

from l0fusion.chain import (
    ALL_ROWS,
    ChainSettings,
    Design,
    SolverSettings,
    Sparsity,
    estimate_sparsity,
    run_chain,
    screen,
)
from l0fusion.numerics.arrays import Floats
from l0fusion.numerics.parallel import derive_seed
from l0fusion.studies import designs, names
from l0fusion.studies.accuracy import our_row, row
from l0fusion.studies.catalogue import Row
from l0fusion.studies.competitors.kmeans import kmeans


def likelihoods(
    seed: int,
    family: str,
    p: int,
    rho: float,
    r: float,
    n: int,
    group_size: int,
    effort: float | None,
) -> list[Row]:
    data = designs.four_groups(seed, family, n, p, group_size, r, rho)
    design = Design.build(data.X, data.y, family=family, event=data.event)
    settings = ChainSettings(seed=derive_seed(seed, "fit"), solver=SolverSettings(effort=effort))
    ours = run_chain(design, settings)
    # A silent test leaves us without features, and must not do that to the baselines.
    sparsity = ours.sparsity if ours.sparsity.size else estimate_sparsity(design, settings)
    others = baselines(design, sparsity, settings)
    return [our_row(names.DEFAULT, ours.fit, data.coef)] + [
        row(name, coef, data.coef) for name, coef in others.items()
    ]


def baselines(design: Design, sparsity: Sparsity, settings: ChainSettings) -> dict[str, Floats]:
    """Cluster unfused fits by k-means, told K, and told whether there is a zero group."""
    screened = screen(design, sparsity, ALL_ROWS, settings)
    unfused = screened.widen(screened.loss.unfused())
    if sparsity.mcp is None:
        return {"MLE+": kmeans(unfused, designs.TRUE_GROUPS)}
    # Screening inflates the false features that it keeps; MCP's own fit shrinks them.
    fits = {"MLE+": unfused, "MCP+": sparsity.mcp.coef}
    return {name: kmeans(coef, designs.TRUE_GROUPS, zero_group=True) for name, coef in fits.items()}
