"""The same figures from l0fusion and from R, for one set and a modifier of two levels.

Each entry is a p-value, or some estimates followed by their standard errors.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from l0fusion.inference.contrast_records import Modifier, Questions, Term
from l0fusion.inference.contrasts import find_contrasts
from l0fusion.inference.settings import EffectSettings


def ours(design, members, by):
    questions = Questions((Term("set", np.array(members)),), Modifier("by", ("0", "1"), by))
    no_groups = np.zeros(design.n_features, np.int64)
    found = find_contrasts(design, no_groups, questions, EffectSettings(dose_response=True))
    (joint,), levels, curve = found.sets, found.modification[1], found.curves[1]
    figures = {
        "set": joint.figures[:2],
        "p_equal": joint.p_joint,
        "levels": levels.figures[:2],
        "p_interaction": levels.p_joint,
        "quartiles": found.quartiles[1].figures[:2, 1:],
        "spline": curve.figures[:2, [0, -1]],
        "p_linear": curve.p_joint,
        "single": found.single[:2],
    }
    return {name: np.ravel(values) for name, values in figures.items()}


def theirs(design, members, by):
    features, covariates = pd.DataFrame(design.X), pd.DataFrame(design.Z[:, 1:])
    table = pd.concat([features.add_prefix("x"), covariates.add_prefix("z")], axis=1)
    table = table.assign(**design.outcome.parts, by=by).rename(columns={"values": "y"})
    script = Path(__file__).with_name("contrasts.R")
    command = ["Rscript", script, design.family.name, *(f"x{at}" for at in members)]
    printed = subprocess.check_output(command, input=table.to_csv(index=False), text=True)
    return {name: np.array(rest, float) for name, *rest in map(str.split, printed.splitlines())}
