"""A simulated study of lipids: correlated features, four true groups, age and sex."""

from dataclasses import dataclass

import numpy as np

from l0fusion.numerics.arrays import Floats

N_SAMPLES = 397
LIPID_CLASSES = {
    "TG": 54, "PC": 42, "PE": 30, "SM": 24, "DG": 24, "Cer": 18, "LPC": 18, "CE": 12, "FA": 12,
}  # fmt: skip
# The effect per standard deviation of each true group, and its size.
GROUPS = ((-0.6, 4), (-0.3, 6), (0.3, 6), (0.6, 4))
# Shares of a lipid's variance: common to all, common to its class, and its own.
SHARED, WITHIN_CLASS, OWN = 0.1, 0.3, 0.6
NOISE_SD = 1.0


@dataclass(frozen=True)
class SimulatedStudy:
    """`y = intercept + X @ coef + covariates @ covariate_coef + noise`, with `X` z-scored."""

    X: Floats
    y: Floats
    covariates: Floats
    coef: Floats
    intercept: float
    covariate_coef: Floats
    noise_sd: float
    feature_names: list[str]
    covariate_names: list[str]


def simulated_study(seed: int = 0) -> SimulatedStudy:
    """Draw the study. Seed 0 is the built-in example; other seeds redraw all but the truth."""
    names = [
        f"{lipid_class}({30 + 2 * (index // 6)}:{index % 6})"
        for lipid_class, size in LIPID_CLASSES.items()
        for index in range(size)
    ]
    classes = np.repeat(np.arange(len(LIPID_CLASSES)), list(LIPID_CLASSES.values()))
    # NumPy never changes the stream of RandomState, so the example stays as documented.
    random = np.random.RandomState(seed)
    X = (
        np.sqrt(SHARED) * random.standard_normal((N_SAMPLES, 1))
        + np.sqrt(WITHIN_CLASS)
        * random.standard_normal((N_SAMPLES, len(LIPID_CLASSES)))[:, classes]
        + np.sqrt(OWN) * random.standard_normal((N_SAMPLES, len(names)))
    )
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    age = random.uniform(8, 18, N_SAMPLES).round(1)
    covariates = np.column_stack([age, random.randint(0, 2, N_SAMPLES)])
    coef, covariate_coef, intercept = _true_coefficients(len(names)), np.array([0.4, -0.5]), 16.0
    signal = intercept + (X * coef).sum(axis=1) + (covariates * covariate_coef).sum(axis=1)
    y = signal + NOISE_SD * random.standard_normal(N_SAMPLES)
    return SimulatedStudy(
        X, y, covariates, coef, intercept, covariate_coef, NOISE_SD, names, ["age", "sex"]
    )


def _true_coefficients(n_features: int) -> Floats:
    effects = [effect for effect, size in GROUPS for _ in range(size)]
    coef = np.zeros(n_features)
    coef[np.linspace(0, n_features - 1, len(effects)).astype(int)] = effects
    return coef
