import numpy as np
import pandas as pd
import pytest

from l0fusion.data import DataSettings, PreprocessSettings, prepare
from l0fusion.inference import holdout, moves, splitting, subsampling
from l0fusion.inference.settings import IntervalSettings, PredictionSettings, StabilitySettings
from l0fusion.results import Results, write_results
from l0fusion.selection import ChainSettings, Design, run_chain


def make_table(n=100, signal=1.0):
    rng = np.random.default_rng(0)
    names = ["=SUM(A1)", "PC(16:0,18:1)", "a;b", 'β "x"', "-neg", "@at", "idle"]
    logs = rng.normal(size=(n, 7)) * np.arange(1, 8) / 4
    table = pd.DataFrame(np.exp(logs), columns=names).assign(
        flat=3.0,
        id=[f"+s{row}" for row in range(n)],
        age=rng.uniform(20, 60, n),
        site=rng.choice(["north", "south", "west"], n),
    )
    effect = signal * (logs / logs.std(axis=0)) @ [1, 1, 1, -1, -1, -1, 0]
    table["y"] = 5 + effect + 0.1 * table.age + (table.site == "west") + rng.normal(size=n) / 2
    table.loc[3, "idle"] = np.nan
    return table


def analyse(table, folder, **chain):
    path = folder / "study.csv"
    table.to_csv(path, index=False)
    data = DataSettings(files=[path], outcome="y", covariates=["age", "site"], id="id")
    dataset, preparation = prepare(data, PreprocessSettings(log_features=True))
    design = Design.build(dataset.X, dataset.y, dataset.covariates, dataset.feature_names)
    chain = ChainSettings(**{"cv": {"groups": [1, 2], "folds": 3}} | chain)
    fit = run_chain(design, chain)
    results = Results(
        dataset,
        preparation,
        chain,
        fit,
        subsampling.fit_subsamples(design, chain, fit, StabilitySettings(), range(5)),
        moves.find_margins(design, chain, fit),
        splitting.split_intervals(design, chain, IntervalSettings()),
        holdout.predict_folds(design, chain, PredictionSettings(folds=2), range(2)),
    )
    write_results(results, folder)
    return results


@pytest.fixture
def table():
    return make_table()


@pytest.fixture(name="make_table")
def make_table_fixture():
    return make_table


@pytest.fixture(name="analyse")
def analyse_fixture():
    return analyse


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The folder and the results of one run on `table`, not to be changed."""
    folder = tmp_path_factory.mktemp("finished")
    return folder, analyse(make_table(), folder)
