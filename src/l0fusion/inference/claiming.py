"""The posterior, for an estimator and arrays. The workflow calls the same stages."""

from functools import partial
from typing import Any

from l0fusion.errors import L0FusionError
from l0fusion.inference.api import Model, _fitted_inputs, _settings
from l0fusion.numerics.parallel import thread_map
from l0fusion.posterior.condensing import condense
from l0fusion.posterior.records import Posterior
from l0fusion.posterior.sampling import sample_chain
from l0fusion.posterior.settings import FindingsSettings
from l0fusion.posterior.summary import summarise


def posterior(model: Model, X: Any, y: Any, covariates: Any = None, **options: Any) -> Posterior:
    """Say which effects may be claimed, and give one effect for each group of a fitted model.

    A fit's groups predict well, but many of their members may have no effect. This samples the
    posterior of all groupings, and claims only what holds in nearly all of them: the sign of one
    feature's effect, or of the summed effect of correlated features that the data cannot tell
    apart. If the model's test of any signal did not reject, nothing is claimed.

    Parameters
    ----------
    model : estimator
        Fitted to these data. It gives the likelihood, the links, the seed and the groups.
    X : array-like of shape (n, p)
    y : array-like of shape (n,), or (n, 2) for times and events
    covariates : array-like of shape (n, q), optional
    sample_weight, groups, offset : array-like of shape (n,), optional
        As in `fit`.
    false_discovery_rate : float, default=0.1
        Each claim has a posterior probability of at least 1 minus this, and a block has more.
    level : float, default=0.95
        The level of the groups' intervals.
    chains : int, default=4
        The number of Markov chains.
    effort : float, default=1
        Multiplies the length of each chain.

    Returns
    -------
    Posterior
        With `claims`, each feature's `p_positive` and `p_negative`, and each group's `effect`,
        `lower` and `upper`. Positions count the features only, without any `covariate_columns`.
        Read its `warning`, which is empty if the chains agree.

    Raises
    ------
    L0FusionError
        If the data allow no posterior that could be trusted. The message says why.

    Examples
    --------
    >>> import numpy as np
    >>> from l0fusion import L0Fusion
    >>> from l0fusion.inference import posterior
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 12))
    >>> y = X[:, 0] + X[:, 1] - X[:, 2] + rng.standard_normal(200)
    >>> result = posterior(L0Fusion(n_groups=2, max_nonzero=5).fit(X, y), X, y)
    >>> [(claim.members.tolist(), claim.sign) for claim in result.claims]
    [([0], 1), ([1], 1), ([2], -1)]
    >>> result.same_group(0, 2)
    0.0
    """
    design, chain, _ = _fitted_inputs(model, X, y, covariates, options)
    settings, threads = _settings(FindingsSettings, options), model._options().threads
    labels = model.labels_[model.labels_ >= 0]
    condensed = condense(design, labels, chain.model, chain.seed, threads)
    one_chain = partial(sample_chain, condensed, settings, chain.seed)
    chains = thread_map(one_chain, range(settings.chains), threads)
    p_value = getattr(model, "signal_p_value_", None)
    has_signal = p_value is None or p_value <= chain.cv.signal_level
    result = summarise(condensed, chains, settings, has_signal, threads)
    if result.skipped:
        raise L0FusionError(result.skipped)
    return result
