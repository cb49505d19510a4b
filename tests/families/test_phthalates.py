"""From NHANES's files to estimates under its design, against svyglm (phthalates.R)."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from l0fusion.chain import ChainSettings
from l0fusion.chain.design import Design
from l0fusion.data import DataSettings, PreprocessSettings, prepare, with_absolute_paths
from l0fusion.inference.estimation import find_effects, refit_groups
from l0fusion.inference.settings import EffectSettings

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("line", "name", "family"), [(0, "xpt", "gaussian"), (1, "obesity", "binomial")]
)
def test_the_overall_effect_and_a_fixed_grouping_equal_svyglms(line, name, family, shared):
    config = yaml.safe_load((EXAMPLES / f"nhanes_phthalates_{name}.yaml").read_text())
    data = with_absolute_paths(DataSettings(**config["data"]), shared)
    dataset = prepare(data, PreprocessSettings(log_features=True, scale="none"), family)[0]
    design, ranks = Design.of(dataset), np.argsort(np.argsort(dataset.feature_names))
    labels = np.repeat([1, 2, 0], [5, 7, 4])[ranks]
    overall = find_effects(design, 0 * labels, ChainSettings(), EffectSettings()).figures[:2]
    groups = refit_groups(design, labels, 0.95, "confirmed").figures[:2, 1:]
    expected = np.loadtxt(Path(__file__).with_name("phthalates.txt"))[line].reshape(2, 3)
    np.testing.assert_allclose(np.hstack([overall, groups]), expected, rtol=1e-6)
