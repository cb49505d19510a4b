"""Split R-hat and the effective sample size, for many quantities at once."""

import numpy as np

from l0fusion.numerics.arrays import Floats


def diagnose(draws: Floats) -> tuple[Floats, Floats]:
    """Give both for `draws` of shape (chains, D, quantities). A constant has 1 and all draws.

    The autocorrelations are summed in pairs, while those are positive, as Geyer proposed.
    """
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    means = halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(halves - means, 2 * length, axis=1)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0), axis=0)[:length] / length
    within = covariances[0] * length / (length - 1)
    pooled = covariances[0] + means[:, 0].var(axis=0, ddof=1)
    varies = pooled > 0
    pooled = np.where(varies, pooled, 1.0)
    r_hat = np.sqrt(pooled / np.maximum(within, 1e-6 * pooled))
    correlations = 1 - (within - covariances) / pooled
    pairs = correlations[0 : length - 1 : 2] + correlations[1:length:2]
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0.0), axis=0).sum(axis=0) - 1
    total = len(halves) * length
    return np.where(varies, r_hat, 1.0), np.where(varies, total / np.maximum(time, 1.0), total)
