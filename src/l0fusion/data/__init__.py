"""From users' files to the matrices of the model. File libraries are imported on first use."""

from l0fusion.data.dataset import Dataset
from l0fusion.data.description import describe, summary
from l0fusion.data.paths import input_files, with_absolute_paths
from l0fusion.data.preparing.fitting import prepare, read_categories
from l0fusion.data.preparing.new_files import Cohort, NewData, apply_preparation, prepare_cohort
from l0fusion.data.preparing.outcome import check_family
from l0fusion.data.reading.loading import check_files
from l0fusion.data.record import Preparation
from l0fusion.data.settings import DataSettings, PreprocessSettings

__all__ = [
    "Cohort",
    "DataSettings",
    "Dataset",
    "NewData",
    "Preparation",
    "PreprocessSettings",
    "apply_preparation",
    "check_family",
    "check_files",
    "describe",
    "input_files",
    "prepare",
    "prepare_cohort",
    "read_categories",
    "summary",
    "with_absolute_paths",
]
