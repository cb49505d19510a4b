"""The result folder: CSV tables, model.json, and prediction from it."""

from l0fusion.results.bundle import Results
from l0fusion.results.model_file import StoredModel, load_model
from l0fusion.results.predictions import Predictions, predict
from l0fusion.results.writing import RESULT_FILES, write_results

__all__ = [
    "RESULT_FILES",
    "Predictions",
    "Results",
    "StoredModel",
    "load_model",
    "predict",
    "write_results",
]
