"""`l0fusion confirm`, against figures that are worked out here from their definitions."""

import io
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis import results_of
from scipy import optimize, stats
from sklearn.metrics import log_loss, roc_auc_score

from l0fusion.chain import ChainSettings
from l0fusion.chain.design import Design
from l0fusion.cli.commands import dispatch
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.inference.estimation import why_too_few
from l0fusion.results import load_model, predict, write_results

RELEASE = Path(__file__).parents[1] / "released" / "f136318"
CASES = Path(__file__).parents[1] / "cases"
HEADER = "term,size,members,effect,se,lower,upper,method,p_value,p_adjusted"
ROLES = {"poisson": {"offset": "t"}, "cox": {"event": "dead"}}
SURVEY = {"weights": "w", "cluster": "psu", "strata": "area"}


def cohort(seed, family="gaussian", n=300, effect=0.6):
    """a and b share one effect, c and d its opposite, and e has none."""
    rng, rows = np.random.default_rng(seed), np.arange(n)
    table = pd.DataFrame(rng.normal(size=(n, 6)), columns=[*"abcde", "age"])
    table = table.assign(id=[f"s{seed}-{row}" for row in rows], t=rng.normal(size=n) / 3)
    table = table.assign(w=rng.uniform(1, 4, n), psu=rows % 30, area=rows % 3)
    eta = effect * (table.a + table.b - table.c - table.d) + 0.3 * table.age
    outcomes = {
        "gaussian": eta + rng.normal(size=n) * (0.5 + table.a.abs() / 2),
        "binomial": 1 * (eta > rng.logistic(size=n)),
        "poisson": rng.poisson(np.exp(eta + table.t)),
        "cox": rng.exponential(np.exp(-eta)),
    }
    return table.assign(y=outcomes[family], dead=1 * (rng.random(n) < 0.8))


def fit(folder, family="gaussian", effect=0.6, **design):
    folder.mkdir(exist_ok=True)
    cohort(0, family, effect=effect).to_csv(folder / "first.csv", index=False)
    roles = {"outcome": "y", "id": "id", "covariates": ["age"], "features": [*"abcde"]}
    data = DataSettings(files=[folder / "first.csv"], **roles, **ROLES.get(family, {}), **design)
    chain = ChainSettings(cv={"groups": [2], "folds": 3}, model={"family": family})
    write_results(results_of(data, PreprocessSettings(), chain), folder)
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return fit(tmp_path_factory.mktemp("stored"))


@pytest.fixture
def confirm(tmp_path, monkeypatch, capsys):
    """Run the command on tables or words, and give what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(folder, *given, status=0):
        words = [f"new{n}.csv" if isinstance(x, pd.DataFrame) else x for n, x in enumerate(given)]
        for name, table in zip(words, given, strict=True):
            if name is not table:
                table.to_csv(name, index=False)
        monkeypatch.setattr(sys, "argv", ["l0fusion", "confirm", *map(str, [folder, *words])])
        with pytest.raises(SystemExit) as ended:
            dispatch()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def read(text):
    assert text.startswith(HEADER + "\n")
    return pd.read_csv(io.StringIO(text))


def is_untested(printed):
    table = read(printed.out)
    assert table.effect.notna().all()
    return table[["se", "lower", "upper", "p_value", "p_adjusted"]].isna().all(axis=None)


def columns_of(folder, new):
    """Give the groups' means on the first cohort's scale, age and the intercept."""
    first, groups = pd.read_csv(folder / "first.csv"), load_model(folder).groups
    assert [group.members for group in groups] == [["c", "d"], ["a", "b"]]
    old, weights = first[[*"abcd"]], first.w if load_model(folder).preparation.weights else None
    centre = np.average(old, 0, weights)
    z = (new[[*"abcd"]] - centre) / np.sqrt(np.average((old - centre) ** 2, 0, weights))
    return np.column_stack([(z.c + z.d) / 2, (z.a + z.b) / 2, new.age, np.ones(len(new))])


SUMS = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]])


def figures(text, start):
    line = next(line for line in text.splitlines() if line.startswith(start))
    return [float(x) for x in re.findall(r"-?\d+\.\d+", line)]


def test_the_table_is_least_squares_with_hc2_and_holm(stored, confirm):
    new = cohort(1, n=80, effect=0.15)
    printed, A = confirm(stored, new), columns_of(stored, new)
    found, pulls = read(printed.out), SUMS @ np.linalg.pinv(A)
    rest = np.eye(80) - A @ np.linalg.pinv(A)
    loads = pulls**2 / rest.diagonal()
    effect, se = pulls @ new.y, np.sqrt(loads @ (rest @ new.y) ** 2)
    # Bell and McCaffrey's degrees of freedom.
    freedom = [np.trace(B := load[:, None] * rest) ** 2 / np.trace(B @ B) for load in loads]
    p, half = 2 * stats.t.sf(abs(effect / se), freedom), stats.t.ppf(0.975, freedom) * se
    holm = [p[0], *(max(each, 2 * p[1:].min()) for each in p[1:])]
    expected = np.column_stack([effect, se, effect - half, effect + half, p, holm])
    np.testing.assert_allclose(found.drop(columns=["term", "size", "members", "method"]), expected)
    assert found.term.tolist() == ["overall", "group_1", "group_2"]
    assert found["size"].tolist() == [4, 2, 2] and found.members.tolist()[1:] == ["c;d", "a;b"]
    assert set(found.method) == {"confirmed"} and "warning" not in printed.err

    mse = np.mean((new.y - predict(stored, "new0.csv").values) ** 2)
    alone = np.linalg.lstsq(A[:, 2:], new.y)[1][0] / 80
    for start, error in ("Held-out error", mse), ("The covariates alone", alone):
        shown = [error, 1 - error / np.var(new.y)]
        assert figures(printed.err, start) == pytest.approx(shown, abs=6e-4)


def test_a_design_gives_weighted_estimates_and_the_variance_of_clusters(confirm, tmp_path):
    folder, new = fit(tmp_path / "survey", **SURVEY), cohort(1)
    printed, A, w = confirm(folder, new), columns_of(folder, new), new.w.to_numpy()
    pulls = np.linalg.solve(A.T * w @ A, A.T * w)
    influence = pd.DataFrame((SUMS @ pulls * (new.y - A @ (pulls @ new.y)).to_numpy()).T)
    totals = influence.groupby([new.area, new.psu]).sum()
    found = read(printed.out)
    np.testing.assert_allclose(found.effect, SUMS @ pulls @ new.y)
    np.testing.assert_allclose(found.se**2, 10 * totals.groupby(level=0).var().sum())
    mse = np.average((new.y - predict(folder, "new0.csv").values) ** 2, weights=w)
    assert figures(printed.err, "Held-out error")[0] == pytest.approx(mse, rel=1e-3)
    assert "300 rows (weighted; 30 clusters; 3 strata)" in printed.err
    assert "psu" in confirm(folder, new.drop(columns="psu"), status=1).err
    header = (folder / "scores.csv").read_text().partition("\n")[0]
    assert header == "sample,observed,weights,fitted,group_1,group_2"


def misfit(family, new, eta):
    """Give minus the log likelihood. These survival times have no ties."""
    y = new.y.to_numpy()
    if family == "cox":
        return (np.log((y >= y[:, None]) @ np.exp(eta)) - eta) @ new.dead
    if family == "poisson":
        return -stats.poisson.logpmf(y, np.exp(eta + new.t)).sum()
    return np.sum(np.logaddexp(0, eta) - y * eta)


@pytest.mark.parametrize(
    ("family", "ratio"), [("binomial", "Odds"), ("poisson", "Rate"), ("cox", "Hazard")]
)
def test_other_families_get_maximum_likelihood_shown_as_ratios(confirm, tmp_path, family, ratio):
    folder, new = fit(tmp_path / family, family), cohort(1, family)
    printed, A = confirm(folder, new, "--out", "confirmed.csv"), columns_of(folder, new)
    best = optimize.minimize(lambda coef: misfit(family, new, A @ coef), np.zeros(4)).x
    found = read(Path("confirmed.csv").read_text())
    np.testing.assert_allclose(found.effect, SUMS @ best, atol=1e-4)
    assert f"{ratio} ratios with 95% intervals" in printed.out
    ratios = np.exp(found.loc[2, ["effect", "lower", "upper"]].astype(float))
    assert figures(printed.out, "group_2")[:3] == pytest.approx(ratios.tolist(), rel=1e-3)
    predicted, shown = predict(folder, "new0.csv"), figures(printed.out, "Held-out")
    assert shown[0] == pytest.approx(predicted.deviance / 300, rel=1e-3)
    assert shown[0] < figures(printed.out, "The covariates alone")[0]
    if family == "binomial":
        expected = [2 * log_loss(new.y, predicted.values), roc_auc_score(new.y, predicted.values)]
        assert shown == pytest.approx(expected, abs=1e-3)


def test_every_form_of_input_gives_the_same_table(stored, confirm):
    new = cohort(1, n=50)
    expected, features = read(confirm(stored, new).out), new[["id", *"abcde"]]
    people = new[["id", "age", "y"]][::-1]
    wide = features.set_index("id").T.reset_index(names="feature")
    np.save("matrix.npy", new[[*"abcde"]].to_numpy())
    new.to_parquet("new.parquet")
    forms = [(features, people), (wide, people), (features.melt("id"), people), ("new.parquet",)]
    for form in [*forms, ("matrix.npy", people[::-1])]:
        pd.testing.assert_frame_equal(read(confirm(stored, *form).out), expected)


def test_arrays_of_another_cohort_may_have_other_file_names(stored, confirm, tmp_path):
    new = cohort(1)
    for ending, table in ("", cohort(0)), ("_new", new):
        for name, columns in ("X", [*"abcde"]), ("y", "y"), ("age", "age"):
            np.save(f"{name}{ending}.npy", table[columns].to_numpy())
    data = DataSettings(files=["X.npy", "y.npy", "age.npy"], outcome="y", covariates=["age"])
    chain = ChainSettings(cv={"groups": [2], "folds": 3})
    write_results(results_of(data, PreprocessSettings(), chain), tmp_path / "arrays")
    printed = confirm("arrays", "X_new.npy", "y_new.npy", "age_new.npy")
    np.testing.assert_allclose(read(printed.out).effect, read(confirm(stored, new).out).effect)
    assert "y_new.npy was taken for y.npy" in printed.err


def test_training_rows_are_noticed_among_others(stored, confirm):
    assert "300 of the 300 rows were in the fit" in confirm(stored, stored / "first.csv").err
    mixed = pd.concat([cohort(1), cohort(0)[:40]])
    printed = confirm(stored, mixed)
    assert "warning: About 40 of the 340 rows were in the fit" in printed.err
    assert is_untested(printed) and not is_untested(confirm(stored, mixed, "--keep", "s1-*"))
    assert "About 40 of the 340 rows" in confirm(stored, mixed.drop(columns="id")).err


def test_a_result_of_the_first_release_is_confirmed_and_knows_its_rows(confirm):
    folder, study = RELEASE / "results", pd.read_csv(RELEASE / "study.csv")
    printed = confirm(folder, RELEASE / "study.csv")
    # On the training rows, least squares finds the stored effects again.
    stored = pd.read_csv(folder / "groups.csv").group_effect
    np.testing.assert_allclose(read(printed.out).effect[1:], stored)
    assert "warning: The fit read the same study.csv" in printed.err
    assert (
        "warning: About 45 of the 45 rows" in confirm(folder, study[:14:-1].drop(columns="id")).err
    )


def test_the_hashes_in_an_older_model_still_tell_its_rows(confirm):
    study = RELEASE.with_name("64e9268") / "cox"
    shutil.copy(study / "results" / "model.json", "model.json")
    assert "About 60 of the 60" in confirm("model.json", pd.read_csv(study / "study.csv")[:60]).err
    assert "warning" not in confirm("model.json", study / "new.csv").err


def fit_case(name, folder, family="gaussian", **roles):
    data = DataSettings(files=[CASES / name / "study.csv"], id="id", **{"outcome": "bmi"} | roles)
    chain = ChainSettings(cv={"groups": [2], "folds": 3}, model={"family": family})
    write_results(results_of(data, PreprocessSettings(), chain), folder)
    assert load_model(folder).groups
    return folder, CASES / name


def test_codes_units_and_rounded_rows_in_new_files(confirm, tmp_path):
    folder, case = fit_case("new-file", tmp_path / "out")
    for file, told in [
        ("codes.csv", "codes for missing: m1 (-999)"),
        ("units.csv", "training range"),
        ("rounded.csv", "120 of the 120 rows were in the fit, as their IDs show"),
    ]:
        assert told in confirm(folder, case / file).err
        assert told in " ".join(predict(folder, case / file).warnings)
    printed = confirm(folder, case / "rounded.csv")
    assert is_untested(printed) and "p <" not in printed.err and "--allow-fitted" in printed.err
    assert not is_untested(confirm(folder, case / "rounded.csv", "--allow-fitted"))


def test_a_cohort_of_other_sites_is_adjusted_for_its_own(confirm, tmp_path):
    folder, case = fit_case("new-site", tmp_path / "out", covariates="site")
    old, new = pd.read_csv(case / "study.csv"), pd.read_csv(case / "second.csv")
    groups = [group.members for group in load_model(folder).groups]
    means = [((new[g] - old[g].mean()) / old[g].std(ddof=0)).mean(axis=1) for g in groups]
    columns = np.column_stack([*means, pd.get_dummies(new.site, dtype=float)])
    printed = confirm(folder, case / "second.csv")
    expected = np.linalg.lstsq(columns, new.bmi)[0][: len(groups)]
    np.testing.assert_allclose(read(printed.out).effect[1:], expected)
    assert not is_untested(printed) and "has no held-out error" in printed.err
    mostly_known = new.assign(site=np.resize(["north", "south", "north", "east"], 80))
    assert "in the 60 rows of known levels" in confirm(folder, mostly_known).err


def test_other_event_codes_and_a_handful_of_events(confirm, tmp_path):
    folder, case = fit_case("new-events", tmp_path / "out", "cox", outcome="time", event="dead")
    assert "holds 2, but the fit had 1, 0" in confirm(folder, case / "one_two.csv", status=1).err
    assert predict(folder, case / "one_two.csv").deviance is None
    printed = confirm(folder, case / "three_events.csv")
    assert is_untested(printed) and "too few events (3)" in printed.err
    assert figures(printed.err, "overall") == [
        pytest.approx(np.exp(read(printed.out).effect[0]), 1e-3)
    ]
    # These are other people, numbered alike.
    printed = confirm(folder, pd.read_csv(case / "one_two.csv").eval("dead = dead - 1"))
    assert not is_untested(printed) and "taken for other people" in printed.err


@pytest.mark.parametrize(
    ("family", "n_marked", "heaviest", "is_tested"),
    [
        *(("binomial", n, 1, 10 <= n <= 90) for n in (9, 10, 90, 91)),
        *(("poisson", n, 1, n == 20) for n in (19, 20)),
        ("binomial", 30, 50, False),
    ],
)
def test_the_fewest_cases_and_counts(family, n_marked, heaviest, is_tested):
    y, weights = 1.0 * (np.arange(100) < n_marked), np.append(heaviest, np.ones(99))
    design = Design.build(np.ones((100, 1)), y, None, ["a"], family=family, weights=weights)
    assert (why_too_few(design) == "") == is_tested


def test_a_model_without_groups_has_an_empty_row_and_its_error(confirm, tmp_path):
    printed = confirm(fit(tmp_path / "noise", effect=0), cohort(1, effect=0))
    assert printed.out == f"{HEADER}\noverall,0,,,,,,,,\n"
    assert "no group to estimate" in printed.err
    assert figures(printed.err, "Held-out")[0] >= figures(printed.err, "The covariates")[0]


def test_no_input_and_no_result_is_overwritten(stored, confirm, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    Path("link.csv").symlink_to(folder / "groups.csv")
    names = ("first.csv", "model.json", "effects.csv", "report.html", "cache/x.csv")
    for out in ["new0.csv", "link.csv", *(folder / name for name in names)]:
        assert "Give another name" in confirm(folder, cohort(1), "--out", out, status=1).err
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    for _ in range(2):
        confirm(folder, cohort(1), "--out", folder / "confirmed.csv")


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (cohort(1).drop(columns="y"), "missing from new0.csv: y"),
        (cohort(1).drop(columns="c"), "missing from new0.csv: c"),
        (cohort(1).assign(y=1.0), "is constant"),
        (cohort(1)[:2], "Too few rows in new0.csv: 2 usable"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_unusable_rows_get_one_line(stored, confirm, new, message):
    printed = confirm(stored, new, status=1)
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
