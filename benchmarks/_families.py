"""What the benchmarks need to treat all likelihoods alike."""

import logging

import numpy as np

import l0fusion
from l0fusion.config import read_config, resolve
from l0fusion.data import DataSettings, prepare, with_absolute_paths

_SURVEY = ("weights", "cluster", "strata")
_NAMES = {"gaussian": "", "binomial": "Logistic", "poisson": "Poisson", "cox": "Cox"}
FIXED = {family: getattr(l0fusion, f"L0Fusion{name}") for family, name in _NAMES.items()}
TUNED = {family: getattr(l0fusion, f"L0Fusion{name}CV") for family, name in _NAMES.items()}

# Each fit without features would say so.
logging.getLogger("l0fusion").setLevel(logging.ERROR)


def target(y, event):
    """Give the estimators' y."""
    return y if event is None else np.column_stack([y, event])


def add_family_flag(parser):
    parser.add_argument("--family", nargs="+", choices=list(_NAMES), default=list(_NAMES))
    parser.add_argument("--jobs", type=int, default=2, help="processes to run at once")


def example(file, folder):
    """Prepare the data of an example config, or give None if they are not in `folder`."""
    settings = read_config(file)
    config = resolve(settings)
    # The benchmarks treat all rows alike, whatever survey they come from.
    roles = {key: value for key, value in settings["data"].items() if key not in _SURVEY}
    data = with_absolute_paths(DataSettings(**roles), folder.parent)
    if data.files and not folder.is_dir():
        return None
    return prepare(data, config.preprocess, config.model.family)[0]
