import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion.chain import ChainSettings
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.results import write_results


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
    chain = ChainSettings(**{"cv": {"groups": [1, 2], "folds": 3}} | chain)
    results = results_of(data, PreprocessSettings(log_features=True), chain, subsamples=5, folds=2)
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
