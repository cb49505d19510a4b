"""The first stage of the adaptive protocol: whether any feature matters at all."""

import logging
import math

from l0fusion.chain.design import Design
from l0fusion.chain.settings import ChainSettings
from l0fusion.chain.shrunk_records import Signal
from l0fusion.numerics.parallel import derive_seed, serial_blas
from l0fusion.screening.signal import signal_p_value
from l0fusion.screening.spectrum import Spectrum

logger = logging.getLogger(__name__)

# So many flips fall below the level, which keeps the decision from resting on a few.
_FLIPS_BELOW_LEVEL = 25
_FEWEST_FLIPS = 499


def find_signal(design: Design, settings: ChainSettings, threads: int = 1) -> Signal:
    """Test "no feature matters". Reads `cv.signal_level`, `model` but its objective, and `seed`."""
    level, model = settings.cv.signal_level, settings.model
    n_flips = max(_FEWEST_FLIPS, math.ceil(_FLIPS_BELOW_LEVEL / level) - 1)
    with serial_blas():
        data = design.whole_set(threads)
        spectrum = Spectrum.of(data)
        seed = derive_seed(settings.seed, "signal")
        p_value = signal_p_value(data, spectrum, design.outcome.units, n_flips, seed, threads)
        ridge_bic = spectrum.ridge_bic() if spectrum else None
    may_be_empty = model.allow_zero and not (model.cannot_link_zero and model.cannot_link)
    signal = Signal(p_value, level, bool(may_be_empty and p_value > level), ridge_bic)
    logger.info(signal.note)
    return signal
