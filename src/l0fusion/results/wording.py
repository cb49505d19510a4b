"""The words for one study's model: its family's, as the design changes them."""

from dataclasses import replace

from l0fusion.data.record import Preparation
from l0fusion.families.wording import WORDING, Wording


def words_of(preparation: Preparation) -> Wording:
    words = WORDING[preparation.family]
    if (quantile := preparation.quantile) is not None:
        statistic = "median" if quantile == 0.5 else f"{quantile:g} quantile"
        words = replace(
            words,
            statistic=statistic,
            regression=f"{statistic} regression",
            prediction=f"the outcome's {statistic}",
        )
    if preparation.censoring:
        words = replace(words, ratio=f"cause-specific {words.ratio}")
    return replace(words, **words.within_sets) if preparation.within else words
