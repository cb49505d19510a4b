"""Looking up `effects.sets` and `effects.by`, for a job and for the dry run."""

from pathlib import Path
from typing import Any

from l0fusion.chain.design import Design
from l0fusion.data import read_categories
from l0fusion.data.wording import listed
from l0fusion.inference.contrast_records import Questions
from l0fusion.inference.questions import find_questions, modifier_of


def questions_of(config: Any, design: Design) -> Questions:
    """The files are read again for the modifier, which so has no part in the fit or in its key."""
    data, effects, modifier = config.data, config.effects, None
    if effects.by:
        column = read_categories(data, config.preprocess, config.model.family, effects.by)
        modifier = modifier_of(*column)
    source = listed([Path(file.path).name for file in data.files]) or "the example"
    return find_questions(design, effects.sets, modifier, source)
