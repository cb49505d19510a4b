"""A whole analysis in one process, for tests of the tables and the report."""

from l0fusion.chain import run_chain
from l0fusion.chain.design import Design
from l0fusion.chain.graph import run_stages
from l0fusion.config import Config
from l0fusion.data import prepare
from l0fusion.inference import holdout, moves, splitting, subsampling
from l0fusion.inference.contrast_records import Questions
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.estimation import find_effects
from l0fusion.inference.settings import (
    EffectSettings,
    IntervalSettings,
    PredictionSettings,
    StabilitySettings,
)
from l0fusion.posterior.stages import posterior_stages
from l0fusion.results import Results


def results_of(roles, preprocess, settings, subsamples=0, folds=0):
    """Run the chain, and with `subsamples` and outer `folds` also the analyses."""
    data, preparation = prepare(roles, preprocess, settings.model.family, settings.model.quantile)
    design = Design.of(data)
    result = run_chain(design, settings)
    if not subsamples:
        return Results(data, preparation, settings, result)
    return Results(
        data,
        preparation,
        settings,
        result,
        subsampling.fit_subsamples(
            design, settings, result, StabilitySettings(), range(subsamples)
        ),
        moves.find_margins(design, settings, result),
        splitting.split_intervals(design, settings, IntervalSettings()),
        holdout.predict_folds(design, settings, PredictionSettings(folds=folds), range(folds)),
        effects=find_effects(design, result.fit.labels, settings, EffectSettings()),
        posterior=posterior_of(design, settings, result),
        contrasts=find_contrasts(design, result.fit.labels, Questions(), EffectSettings()),
    )


def posterior_of(design, settings, result):
    config = Config(model=settings.model, seed=settings.seed, findings={"chains": 2, "effort": 0.2})
    stages = posterior_stages(config)
    return run_stages(stages, design, config, known={"refit": {(): result}})["findings"][()]
