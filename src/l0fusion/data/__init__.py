"""From users' files to the matrices of the model. File libraries are imported on first use."""

from l0fusion.data.dataset import Dataset
from l0fusion.data.description import describe, summary
from l0fusion.data.record import Preparation
from l0fusion.data.settings import (
    DataSettings,
    PreprocessSettings,
    input_files,
    with_absolute_paths,
)

__all__ = [
    "DataSettings",
    "Dataset",
    "Preparation",
    "PreprocessSettings",
    "describe",
    "input_files",
    "summary",
    "with_absolute_paths",
]
