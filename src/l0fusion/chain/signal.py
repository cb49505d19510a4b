"""The first stage of the adaptive protocol: whether any feature matters at all."""

import logging
import math
from dataclasses import dataclass, replace

from l0fusion.chain.clustering import design_effect
from l0fusion.chain.design import Design
from l0fusion.chain.dominance import with_capped_weights
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.stacking import stacked, with_pooled_scores
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.screening.signal import signal_p_value
from l0fusion.screening.spectrum import Spectrum
from l0fusion.storage.records import Stored

logger = logging.getLogger(__name__)

# So many flips fall below the level, which keeps the decision from resting on a few.
_FLIPS_BELOW_LEVEL = 25
_FEWEST_FLIPS = 499


def is_doubtful(p_value: float, level: float) -> bool:
    """A lax level lets the fit go on, but makes its groups no likelier."""
    return p_value > min(level, 0.05)


@dataclass(frozen=True)
class Signal(Stored):
    """The test of "no feature matters".

    Attributes
    ----------
    is_silent : whether the model gets no features. Constraints that forbid this overrule the test.
    ridge_bic : the evidence for effects that are spread out and not grouped; None for a large X
    design_effect : what the clusters divide all evidence by
    is_capped : whether the test lowered the weights of the heaviest rows or clusters
    """

    p_value: float
    level: float
    is_silent: bool
    ridge_bic: float | None
    design_effect: float = 1.0
    is_capped: bool = False

    @property
    def is_doubtful(self) -> bool:
        return is_doubtful(self.p_value, self.level)

    @property
    def note(self) -> str:
        found = f"The test that no feature matters gave p = {self.p_value:.3g}"
        if self.is_capped:
            found += " with the heaviest rows or clusters weighted down"
        if self.is_silent:
            return (
                f"{found}, above the level {self.level:g}. To fit the features anyway, set "
                "cv.signal_level to 1."
            )
        return f"{found}, so these groups may be noise." if self.is_doubtful else f"{found}."


def find_signal(design: Design, settings: ChainSettings, threads: int = 1) -> Signal:
    """Test "no feature matters". Reads `cv.signal_level`, `model` but its objective, and `seed`."""
    level, model = settings.cv.signal_level, settings.model
    n_flips = max(_FEWEST_FLIPS, math.ceil(_FLIPS_BELOW_LEVEL / level) - 1)
    with serial_blas():
        stack, design = stacked(design), with_pooled_scores(design)
        data = stack.whole_set(threads)
        spectrum = Spectrum.of(data)
        inflation = design_effect(stack)
        ridge_bic = data.ridge_bic(spectrum, inflation) if spectrum else None
        # The covariates' fit follows a heavy unit, and leaves residuals that are not its errors.
        capped = with_capped_weights(design.outcome)
        is_capped = capped is not design.outcome
        if is_capped or stack is not design:
            data = replace(design, outcome=capped).whole_set(threads)
            spectrum = Spectrum.of(data)
        seed = derive_seed(settings.seed, "signal")
        p_value = signal_p_value(data, spectrum, design.outcome.units, n_flips, seed, threads)
    may_be_empty = model.allow_zero and not (model.cannot_link_zero and model.cannot_link)
    is_silent = bool(may_be_empty and p_value > level)
    signal = Signal(p_value, level, is_silent, ridge_bic, inflation, is_capped)
    logger.info(signal.note)
    return signal
