"""Preparing the rows of a variant, for a job and for the dry run."""

from l0fusion.chain.design import Design
from l0fusion.config import Config, in_variant
from l0fusion.data import Dataset, Preparation, prepare
from l0fusion.data.preparing.fitting import drawing
from l0fusion.data.preparing.work import Completion


def prepare_variant(
    config: Config, name: str, main: Preparation, completion: Completion | None = None
) -> tuple[Dataset, Preparation]:
    own = config.variant(name)
    completion = completion or drawing(own.preprocess.imputations, config.seed)
    with in_variant(name):
        model = own.model
        data, preparation = prepare(
            own.data, own.preprocess, model.family, model.quantile, main, completion
        )
        design = Design.of(data)
        design.family.check(design.outcome)
    return data, preparation


def new_warnings(name: str, preparation: Preparation, main: Preparation) -> list[str]:
    """Give the warnings that the main run has not given."""
    new = (warning for warning in preparation.warnings if warning not in main.warnings)
    return [f"In the variant {name!r}: {warning}" for warning in new]
