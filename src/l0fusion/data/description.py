"""How the data was understood, in words."""

from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import Covariate
from l0fusion.data.wording import counted, listed

_EXAMPLES = {
    "simulated": "SIMULATED example, built in; these are not real measurements",
    "diabetes": "the diabetes table of Efron et al. (2004), as shipped with scikit-learn",
}


def summary(preparation: Preparation) -> list[tuple[str, str]]:
    """List (label, text) facts. Notes and warnings are not among them."""
    facts = [
        ("File", f"{file.name}: {counted(file.n_rows, 'sample')}, "
         f"{counted(file.n_columns, 'column')} ({file.read_as})")
        for file in preparation.inputs
    ]  # fmt: skip
    if not facts and preparation.data.example:
        facts = [("Data", _EXAMPLES[preparation.data.example])]
    id_columns = list(dict.fromkeys(f.id_column for f in preparation.inputs if f.id_column))
    names = preparation.feature_names
    losses = (
        "; ".join(f"{loss.n_rows:,} {loss.reason}" for loss in preparation.row_losses) or "none"
    )
    return [
        *facts,
        ("Rows", f"{preparation.n_samples:,} used of {preparation.n_rows_read:,}"),
        *([("Left out", losses)] if preparation.row_losses or preparation.data.keep else []),
        ("ID", listed(id_columns) or "none; rows are numbered from 1"),
        ("Outcome", preparation.outcome_label),
        *([("Family", preparation.family)] if preparation.family != "gaussian" else []),
        *([("Quantile", f"{preparation.quantile:g}")] if preparation.quantile else []),
        *((role.title(), name) for role, name in preparation.carried.items()),
        *_sets(preparation),
        *_design(preparation),
        ("Covariates", "; ".join(map(_covariate, preparation.covariates)) or "none"),
        *(
            [("Terms", " + ".join(map(":".join, preparation.formula)))]
            if preparation.formula
            else []
        ),
        ("Features", f"{len(names):,}: {listed(names, 20)}"),
        ("Scale", _scale(preparation)),
    ]


def describe(preparation: Preparation) -> str:
    """Give the summary, notes and warnings as plain text."""
    lines = [
        *summary(preparation),
        *(("Note", note) for note in preparation.notes),
        *(("Warning", warning) for warning in preparation.warnings),
    ]
    return "\n".join(f"{label + ':':<12}{text}" for label, text in lines)


def _sets(preparation: Preparation) -> list[tuple[str, str]]:
    if not (counts := preparation.sets):
        return []
    return [("Sets", f"{counts.n_sets:,}, of {counts.sizes} rows")]


def _design(preparation: Preparation) -> list[tuple[str, str]]:
    if not (counts := preparation.sampling):
        return []
    parts = {
        "cluster": f"{counts.n_clusters:,} of {counts.n_clusters_full:,} clusters",
        "strata": f"{counts.n_strata:,} of {counts.n_strata_full:,} strata",
        "weights": f"the weights leave {counts.effective_n:,.0f} effective rows (Kish's size)",
    }
    facts = [("Design", "; ".join(parts[role] for role in parts if role in preparation.carried))]
    if counts.n_replicates:
        freedom = counted(counts.replicate_freedom, "degree")
        method = preparation.data.replicate_method
        facts.append(("Replicates", f"{counts.n_replicates:,} ({method}), {freedom} of freedom"))
    return facts


def _covariate(covariate: Covariate) -> str:
    if not covariate.levels:
        return covariate.name
    reference, *others = covariate.levels
    return f"{covariate.name} (reference level {reference}; others: {listed(others) or 'none'})"


def _scale(preparation: Preparation) -> str:
    settings = preparation.preprocess
    scale = {
        "zscore": "z-scores, so effects are fused per standard deviation",
        "iqr": "centred on the median, and effects are fused per interquartile range",
        "quantile": f"scores 0 to {settings.quantiles - 1}, so effects are fused per "
        + preparation.unit.removeprefix("one "),
        "none": "not scaled, so effects are fused per unit",
    }[settings.scale]
    if not any(preparation.logged):
        return scale
    formula = f"log(x + {settings.log_offset:g})" if settings.log_offset else "log(x)"
    return f"natural {formula} of {counted(sum(preparation.logged), 'feature')}; then {scale}"
