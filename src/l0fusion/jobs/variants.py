"""Preparing the rows of a variant, for a job and for the dry run."""

from pathlib import Path

from l0fusion.chain.design import Design
from l0fusion.config import Config, in_variant
from l0fusion.data import Dataset, Preparation, prepare
from l0fusion.data.preparing.fitting import drawing
from l0fusion.data.preparing.work import Completion
from l0fusion.data.scratch import scratch_beside


def prepare_variant(
    config: Config,
    name: str,
    main: Preparation,
    completion: Completion | None = None,
    destination: Path | None = None,
) -> tuple[Dataset, Preparation]:
    own = config.variant(name)
    completion = completion or drawing(own.preprocess.imputations, config.seed)
    with in_variant(name), scratch_beside(Path(config.out)):
        model = own.model
        data, preparation = prepare(
            own.data, own.preprocess, model.family, model.quantile, main, completion, destination
        )
        design = Design.of(data)
        design.family.check(design.outcome)
    return data, preparation


def new_warnings(name: str, preparation: Preparation, main: Preparation) -> list[str]:
    """Give the warnings that the main run has not given."""
    new = (warning for warning in preparation.warnings if warning not in main.warnings)
    return [f"In the variant {name!r}: {warning}" for warning in new]
