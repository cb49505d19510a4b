"""A quantile, from the table to the page, the stored model, predict and confirm."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion import L0FusionError
from l0fusion.chain import ChainSettings
from l0fusion.cli.summary import describe_results
from l0fusion.config import resolve
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.report._facts import Facts
from l0fusion.report._figures import _coverage
from l0fusion.results import load_model, predict, write_results
from l0fusion.results.confirmation import confirm

OTHERS_WORDS = r"RSS|least squares|MSE|R²|squared|[dD]eviance|maximum likelihood|HC2"
OTHERS_WORDS += r"|linear reg(?!ression with multi-stage)"  # that is a reference's title


def cohort(path, seed, n=300):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*"abcd", "age"])
    table["bmi"] = table @ [1, 1, -1, -1, 0.5] + rng.lognormal(size=n) / 2
    table.to_csv(path, index=False)
    return table


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quantile")
    cohort(folder / "study.csv", 0)
    data = DataSettings(files=[folder / "study.csv"], outcome="bmi", covariates=["age"])
    model = {"family": "quantile", "quantile": 0.75}
    chain = ChainSettings(cv={"groups": [1, 2], "folds": 3}, model=model)
    results = results_of(data, PreprocessSettings(scale="none"), chain, 2, folds=2)
    write_results(results, folder)
    return results, folder


def test_the_page_and_the_terminal_speak_of_the_quantile(run, read):
    results, folder = run
    page, terminal = read(results), describe_results(folder)
    assert not re.findall(OTHERS_WORDS, " ".join([*page.sections.values(), terminal]))
    assert "the 0.75 quantile of bmi differs by" in page.sections["finding"]
    assert "Higher 0.75 quantile of bmi: a, b" in terminal
    _, shares = _coverage(Facts(results)).axes[0].lines[-1].get_data()
    assert shares.mean() == pytest.approx(0.75, abs=0.05)


def test_the_stored_model_predicts_the_quantile_and_is_confirmed(run):
    _, folder = run
    stored = json.loads((folder / "model.json").read_text())
    assert (stored["format_version"], stored["quantile"]) == (3, 0.75)
    assert predict(folder, folder / "study.csv").deviance == pytest.approx(stored["deviance"])
    new = cohort(folder / "new.csv", 1, n=2000)
    below = new.bmi < predict(folder, folder / "new.csv").values
    assert below.mean() == pytest.approx(0.75, abs=0.05)
    effects = confirm(load_model(folder), [folder / "new.csv"], folder).effects
    assert (effects.lower < [0, -2, 2]).all() and (effects.upper > [0, -2, 2]).all()
    assert (effects.se < 0.1).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [({"family": "quantile", "quantile": 1}, "less than 1"), ({"quantile": 0.5}, "family")],
)
def test_a_misplaced_quantile_is_refused(model, message):
    with pytest.raises(L0FusionError, match=rf"(?s)model\.quantile.*{message}"):
        resolve({"model": model})
