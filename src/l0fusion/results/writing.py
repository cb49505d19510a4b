"""Writing the tables and model.json."""

from pathlib import Path

import numpy as np

from l0fusion.data.overlap import Rows
from l0fusion.data.record import Preparation
from l0fusion.data.record_parts import Personal
from l0fusion.inference.effect_records import Effects
from l0fusion.results.bundle import Results
from l0fusion.results.csv_text import write_csv
from l0fusion.results.model_file import (
    MODEL_FILE,
    PRIVATE_FILE,
    EffectNotes,
    GroupCountTest,
    Objective,
    Shrinkage,
    SignalTest,
    StoredModel,
    Tuning,
    measure_of,
)
from l0fusion.results.tables import all_tables

RESULT_FILES = (
    "findings.csv",
    "claims.csv",
    "evidence.csv",
    "pairs.csv",
    "coefficients.csv",
    "groups.csv",
    "effects.csv",
    "sets.csv",
    "modification.csv",
    "dose_response.csv",
    "single.csv",
    "hazards.csv",
    "variants.csv",
    "flow.csv",
    "participants.csv",
    "exposures.csv",
    "correlations.csv",
    "imputed.csv",
    "pooling.csv",
    "cv.csv",
    "scores.csv",
    "unfused.csv",
    "stability.csv",
    "cogrouping.csv",
    "margins.csv",
    "intervals.csv",
    "comparison.csv",
    PRIVATE_FILE,
    MODEL_FILE,
)


def write_results(results: Results, folder: Path) -> list[Path]:
    """Replace the tables in `folder`. model.json comes last, so it marks a complete set."""
    tables, model = all_tables(results), _stored_model(results)
    for name in reversed(RESULT_FILES):
        (folder / name).unlink(missing_ok=True)
    for name, rows in tables.items():
        write_csv(folder / name, rows)
    model.preparation.save(folder / PRIVATE_FILE)
    model.save(folder / MODEL_FILE)
    return [folder / name for name in (*tables, PRIVATE_FILE, MODEL_FILE)]


def _with_rows(results: Results) -> Preparation:
    """Add what new files are compared with: the rows' values in the selected features."""
    data, preparation = results.dataset, results.preparation
    members = [name for group in results.groups for name in group.members]
    columns = np.flatnonzero(results.labels)
    columns = columns[np.argsort(results.labels[columns], kind="stable")]
    rows = Rows.of(data.sample_ids, data.X[:, columns], data.covariates, data.y)
    personal = preparation.personal or Personal()
    kept = {"rows": rows.stored(members), "ranges": preparation.ranges_of(members)}
    personal = personal.model_copy(update=kept | {"feature_ranges": ""})
    return preparation.model_copy(update={"personal": personal})


def _stored_model(results: Results) -> StoredModel:
    solution, selection = results.fit.solution, results.chain.selection
    choice, solved = results.chain.choice, results.fit.solved
    signal, target = choice.signal, choice.target
    preparation = _with_rows(results)
    settings = preparation.shared_settings(results.provenance.settings)
    family = preparation.family
    is_gaussian = family == "gaussian"
    return StoredModel(
        format_version=preparation.format_version,
        family=family,
        quantile=preparation.quantile,
        dispersion=None if is_gaussian else results.fit.dispersion,
        warning=results.fit.warning,
        n_samples=len(results.dataset.y),
        n_features=len(results.labels),
        n_groups=len(results.groups),
        n_nonzero=sum(group.size for group in results.groups),
        rss=solution.deviance if is_gaussian else None,
        deviance=None if is_gaussian else solution.deviance,
        lower_bound=solution.lower_bound,
        status=solution.status,
        stopped_by=solution.stopped_by,
        intercept=results.intercept,
        covariate_coefficients=results.covariate_coef.tolist(),
        groups=results.groups,
        tuning=Tuning(
            n_screened=len(results.chain.screened.support),
            screening=results.screening_note,
            criterion=selection.criterion,
            n_groups=selection.n_groups,
            max_nonzero=selection.max_nonzero,
            no_zero=selection.no_zero,
            timed_out=selection.timed_out,
            kind=choice.kind,
            warning=results.chain.warning,
        ),
        skipped=results.skipped,
        provenance=results.provenance.model_copy(update={"settings": settings}),
        preparation=preparation,
        objective=Objective(
            name=results.chain.kind.words.objective or measure_of(family),
            value=solved.deviance,
            lower_bound=solved.lower_bound,
        ),
        signal=SignalTest(p_value=signal.p_value, level=signal.level, note=signal.note)
        if signal
        else None,
        shrinkage=Shrinkage(
            mixings=[net.mixing for net in target.nets],
            weights=target.weights.tolist(),
            mse=target.cv_error,
            sparse_mse=choice.sparse_error,
        )
        if target
        else None,
        effects=_notes_on(results.effects) if results.effects else None,
        findings=results.findings,
        hazards_warning=results.hazards.warning if results.hazards else "",
    )


def _notes_on(effects: Effects) -> EffectNotes:
    count = effects.group_count
    return EffectNotes(
        reason=effects.reason,
        n_reserved=effects.n_reserved,
        group_count=GroupCountTest(
            fewest=count.fewest, p_values=count.p_values.tolist(), skipped=count.skipped
        ),
    )
