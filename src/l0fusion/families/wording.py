"""What the tables, the report and the terminal call things, for each family."""

import math
from dataclasses import dataclass, field
from typing import Any

# Counts with a dispersion above this are called over-dispersed.
OVER_DISPERSED = 1.5


@dataclass(frozen=True, kw_only=True)
class Wording:
    """The defaults are those of a deviance. An empty word is one that the family has no use for.

    Attributes
    ----------
    regression, model, method : the analysis, its model, and how a given grouping is fitted
    is_least_squares : whether the loss is a sum of squares
    statistic : what is modelled of the outcome, where that is neither its mean nor a `ratio`
    ratio : what exp(coefficient) is
    mean, observed : what the model predicts, and what is seen of that in a set of rows
    counted : the rows that carry most of the information
    loss, loss_in_full, loss_defined : the deviance in a heading, in a sentence, and at first use
    misfit : −2 log likelihood, to which the label cost is added
    error, error_heading, error_note : the mean deviance per held-out row
    explained : the share of the constant model's deviance that a model removes
    discrimination, discrimination_note : how well predictions rank the rows
    noise : the unit of a margin, where that is not always 1
    diagnostic : the name of the figure, and of the section, that holds the model against the data
    ceiling : the largest possible mean
    prediction : what `predict` gives, where the outcome's name does not tell
    within_sets : the words that change where rows are compared within sets
    """

    regression: str
    model: str
    method: str = "maximum likelihood"
    is_least_squares: bool = False
    statistic: str = ""
    ratio: str = ""
    mean: str = ""
    observed: str = ""
    counted: str = ""
    has_intercept: bool = True
    has_dispersion: bool = False
    loss: str = "deviance"
    loss_in_full: str = "deviance"
    loss_defined: str = "deviance"
    misfit: str = "the deviance"
    error: str = "mean deviance"
    error_heading: str = "Deviance"
    error_note: str = "mean deviance per sample"
    explained: str = "Explained"
    discrimination: str = ""
    discrimination_note: str = ""
    noise: str = ""
    residuals: str = "score residuals"
    standard_errors: str = "sandwich (HC2) standard errors"
    diagnostic: str = "calibration"
    ceiling: float = math.inf
    loss_column: str = "deviance"
    error_column: str = "deviance"
    explained_column: str = "deviance_explained"
    prediction: str = ""
    within_sets: dict[str, Any] = field(default_factory=dict)

    @property
    def statistic_of(self) -> str:
        """The words that go before the outcome's name, such as "the median of "."""
        return self.statistic and f"the {self.statistic} of "

    def raised(self, outcome: str) -> str:
        """Name what a positive effect raises, such as "odds"."""
        if self.statistic:
            return f"{self.statistic} of {outcome}"
        return self.ratio.removesuffix(" ratio") or outcome


WORDING = {
    "gaussian": Wording(
        regression="regression",
        model="linear model",
        method="least squares",
        is_least_squares=True,
        loss="RSS",
        loss_in_full="residual sum of squares",
        loss_defined="residual sum of squares (RSS)",
        misfit="n log RSS",
        error="mean squared error",
        error_heading="MSE",
        error_note="mean squared error (MSE)",
        explained="R²",
        noise="residual variance",
        residuals="residuals",
        standard_errors="HC2 standard errors",
        diagnostic="residuals",
        loss_column="rss",
        error_column="mse",
        explained_column="r2",
        within_sets={
            "model": "linear model with an intercept for each set",
            "explained": "R² within sets",
            "prediction": "the outcome in an average set",
        },
    ),
    "binomial": Wording(
        regression="logistic regression",
        model="logistic model",
        ratio="odds ratio",
        mean="probability",
        observed="share of cases",
        counted="case",
        discrimination="AUC",
        discrimination_note="the share of pairs of a case and a non-case within a fold in which "
        "the case has the higher probability",
        ceiling=1.0,
        prediction="the probability of a case",
        within_sets={
            "regression": "conditional logistic regression",
            "model": "conditional logistic model",
            "method": "maximum conditional likelihood",
            "has_intercept": False,
            "mean": "probability within the set",
            "loss_defined": "deviance (−2 log conditional likelihood)",
            "discrimination_note": "the share of pairs of a case and a non-case within a set and "
            "a fold in which the case has the higher score",
            "prediction": "the odds of a case, relative to the average of the fitted rows",
        },
    ),
    "poisson": Wording(
        regression="Poisson regression",
        model="log-linear Poisson model",
        ratio="rate ratio",
        mean="count",
        observed="mean count",
        misfit="−2 log extended quasi-likelihood",
        has_dispersion=True,
        noise="mean deviance, if that exceeds 1",
        standard_errors="sandwich (HC2) standard errors, which allow for over-dispersion,",
        prediction="the mean count",
        within_sets={
            "model": "log-linear Poisson model with an intercept for each set",
            "prediction": "the mean count in an average set",
        },
    ),
    "cox": Wording(
        regression="Cox regression",
        model="proportional hazards model",
        method="maximum partial likelihood",
        ratio="hazard ratio",
        counted="event",
        has_intercept=False,
        loss_defined="deviance (−2 log partial likelihood)",
        error_note="mean deviance per sample (−2 log partial likelihood of all samples minus "
        "that of the training samples, both at the training fit; its level depends on the number "
        "of folds)",
        discrimination="concordance",
        discrimination_note="Harrell’s share of comparable pairs within a fold in which the "
        "earlier event has the higher score",
        standard_errors="Lin–Wei sandwich standard errors, corrected for leverage,",
        diagnostic="survival",
        prediction="the hazard, relative to the average of the fitted rows on the log scale",
        within_sets={
            "regression": "stratified Cox regression",
            "model": "proportional hazards model with a baseline hazard for each set",
            "discrimination_note": "Harrell’s share of comparable pairs within a set and a fold in "
            "which the earlier event has the higher score",
        },
    ),
    "quantile": Wording(
        regression="quantile regression",
        model="linear quantile model",
        method="quantile regression",
        loss="check loss",
        loss_in_full="check loss",
        loss_defined="check loss",
        misfit="a multiple of n log check loss",
        error="mean check loss",
        error_heading="Check loss",
        error_note="mean check loss per sample",
        noise="check loss that a useless coefficient removes",
        residuals="rank scores",
        standard_errors="Hendricks–Koenker sandwich standard errors",
        diagnostic="coverage",
    ),
}
