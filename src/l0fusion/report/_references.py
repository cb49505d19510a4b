"""The sources that the Methods paragraph may cite."""

_WORKS = {
    "Barnard and Rubin 1999": "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with "
    "multiple imputation. Biometrika 86, 948–955.",
    "Bell and McCaffrey 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology 28, 169–181.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. J R Stat Soc B 57, "
    "289–300.",
    "Berk et al. 2013": "Berk R, Brown L, Buja A, Zhang K, Zhao L (2013). Valid post-selection "
    "inference. Ann Stat 41, 802–837.",
    "Binder 1983": "Binder DA (1983). On the variances of asymptotically normal estimators from "
    "complex surveys. Int Stat Rev 51, 279–292.",
    "Efron 1977": "Efron B (1977). The efficiency of Cox’s likelihood function for censored data. "
    "J Am Stat Assoc 72, 557–565.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and "
    "diagnostics based on weighted residuals. Biometrika 81, 515–526.",
    "Hemerik et al. 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. J R Stat Soc B 82, 841–864.",
    "Keil et al. 2020": "Keil AP, Buckley JP, O’Brien KM, Ferguson KK, Zhao S, White AJ (2020). A "
    "quantile-based g-computation approach to addressing the effects of exposure mixtures. Environ "
    "Health Perspect 128, 047004.",
    "Koenker and Bassett 1978": "Koenker R, Bassett G (1978). Regression quantiles. Econometrica "
    "46, 33–50.",
    "Meinshausen and Bühlmann 2010": "Meinshausen N, Bühlmann P (2010). Stability selection. "
    "J R Stat Soc B 72, 417–473.",
    "Needell and Tropp 2009": "Needell D, Tropp JA (2009). CoSaMP: iterative signal recovery from "
    "incomplete and inaccurate samples. Appl Comput Harmon Anal 26, 301–321.",
    "Wang et al. 2022": "Wang W, Wu S, Zhu Z, Zhou L, Song PXK (2022). Supervised homogeneity "
    "fusion: a combinatorial approach. arXiv:2201.01036.",
    "Zhang 2010": "Zhang CH (2010). Nearly unbiased variable selection under minimax concave "
    "penalty. Ann Stat 38, 894–942.",
    "Zou and Hastie 2005": "Zou H, Hastie T (2005). Regularization and variable selection via the "
    "elastic net. J R Stat Soc B 67, 301–320.",
}


class References:
    """Called in a template to cite a work, which `listed` then includes."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, key: str) -> str:
        self._cited.add(_WORKS[key])
        return key

    def listed(self) -> list[str]:
        return sorted(self._cited)
