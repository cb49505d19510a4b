"""model.json and the report say nothing of one person, and private.json makes up for that."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion.chain import ChainSettings
from l0fusion.data import DataSettings, PreprocessSettings, describe
from l0fusion.report import write_report
from l0fusion.results import Results, load_model, predict, write_results

# Whatever belongs to one person is spelled with Zz, or has these digits.
PERSONAL = re.compile(r"Zz|4321\.5|8765\.5|row \d+ \(line")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(80, 5)), columns=[*"abcde"])
    table = table.assign(id=[f"Zz{row}" for row in range(80)], site=np.resize([*"NS"], 80), w=1.0)
    table["y"] = 2 * (table.a + table.b) + rng.normal(size=80)
    table.loc[3:4, "id"] = "Zz QC", "Zz pool"
    table.loc[5:7, "site"] = "Zz island", "Zz cape", "Zz bay"
    table.loc[7, "y"], table.loc[8, "e"], table.loc[9, "w"] = np.nan, 4321.5, 12
    table.loc[79] = table.loc[78].replace("Zz78", "Zz79")
    table[["id", *"abcde"]].replace("Zz10", "ZZ10").drop(11).to_csv(folder / "lab.csv", index=False)
    people = table.drop(columns=[*"abcde"]).to_csv(index=False)
    (folder / "people.csv").write_text("Sent by Zz on 8765.5\n" + people)
    data = DataSettings(
        files=[folder / "lab.csv", folder / "people.csv"],
        **{"id": "id", "outcome": "y", "covariates": "site", "weights": "w"},
        keep=["not Zz1", "not Zz100", "y > -100"],
        reference={"site": "Zz cape"},
    )
    found = results_of(data, PreprocessSettings(), ChainSettings(cv={"groups": [1], "folds": 3}))
    recorded = found.settings.model_dump(mode="json") | {"data": data.model_dump(mode="json")}
    results = Results(
        found.dataset, found.preparation, found.settings, found.chain, recorded=recorded
    )
    write_results(results, folder / "out")
    return folder, results


def test_the_terminal_names_people_and_the_shared_files_do_not(study):
    folder, results = study
    told = describe(results.preparation)
    for secret in "Zz11", "Zz100", "Zz QC", "Zz island", "Zz9", "Zz79 = Zz78", "4321.5", "8765.5":
        assert secret in told
    page = write_report(results, folder / "page").read_text()
    for text in re.sub(r'base64,[^"]+', "", page), (folder / "out" / "model.json").read_text():
        assert not PERSONAL.findall(text)
        assert "unmatched ID" in text and "-100" in text and "withheld level" in text
    assert load_model(folder / "out").preparation.warnings == results.preparation.warnings


def test_a_model_without_its_private_file_still_predicts(study, tmp_path):
    folder, results = study
    files = [folder / "lab.csv", folder / "people.csv"]
    whole = predict(folder / "out", files)
    assert whole.rss == pytest.approx(results.fit.solution.deviance)
    load_model(folder / "out").save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == (folder / "out" / "model.json").read_text()
    alone = predict(tmp_path, files)
    is_rare = np.isin(alone.sample_ids, ["Zz5", "Zz6"])
    np.testing.assert_array_equal(alone.values, np.where(is_rare, np.nan, whole.values))


def test_a_private_file_of_another_run_or_a_damaged_one_is_ignored(study, finished, tmp_path):
    shutil.copy(study[0] / "out" / "model.json", tmp_path)
    for text in (finished[0] / "private.json").read_text(), "{", "[]":
        (tmp_path / "private.json").write_text(text)
        assert load_model(tmp_path).preparation.personal is None
