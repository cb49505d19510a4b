"""Reading the pilot's table for a plan."""

from pathlib import Path
from typing import Any

from l0fusion.chain.design import Design
from l0fusion.data.preparing.fitting import prepare_pilot
from l0fusion.data.wording import listed
from l0fusion.numerics.parallel import serial_blas
from l0fusion.planning.population import Population, population_of


def population_from(config: Any) -> tuple[Population, list[str]]:
    """Also give the warnings of the preparation."""
    data, family, quantile = config.data, config.model.family, config.model.quantile
    dataset, preparation = prepare_pilot(data, config.preprocess, family, quantile, config.seed)
    source = listed([Path(file.path).name for file in data.files]) or "the example"
    quantile = quantile or (0.5 if family == "quantile" else None)
    with serial_blas():
        pilot, has_outcome = Design.of(dataset).copy(0), bool(data.outcome or not data.files)
        population = population_of(pilot, has_outcome, family, quantile, config.plan, source)
    return population, preparation.warnings
