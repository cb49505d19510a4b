"""The HTML report and its figures."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from l0fusion.report.page import write_report

FIGURES = (
    "findings",
    "sets",
    "modification",
    "dose_response",
    "single",
    "variants",
    "flow",
    "correlations",
    "effects",
    "coefficients",
    "cogrouping",
    "comparison",
    "residuals",
    "calibration",
    "survival",
    "hazards",
    "coverage",
    "cv",
)

__all__ = ["FIGURES", "write_report"]


def __getattr__(name: str) -> Any:
    # Reading the config imports this package, and should not pay for matplotlib.
    if name == "write_report":
        from l0fusion.report.page import write_report

        return write_report
    raise AttributeError(f"module 'l0fusion.report' has no attribute {name!r}")
