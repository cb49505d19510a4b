from itertools import pairwise

import pytest
import yaml
from workflow.running import CHECKOUT

from l0fusion import L0FusionError
from l0fusion.cli.launcher import gather_config
from l0fusion.config import (
    Config,
    dotted_keys,
    parse_override,
    read_config,
    render,
    resolve,
    template,
)


def flat_keys(settings, prefix=""):
    for key, value in settings.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from flat_keys(value, f"{prefix}{key}.")


def test_the_shipped_config_is_what_init_writes():
    cure = "renew it: rm config.yaml && l0fusion init"
    assert (CHECKOUT / "config.yaml").read_text(encoding="utf-8") == template(), cure


def test_the_shipped_config_lists_every_key_with_its_default_and_a_comment():
    shipped = read_config(CHECKOUT / "config.yaml")
    assert sorted(flat_keys(shipped)) == sorted(dotted_keys())
    assert shipped["data"].pop("example") == "simulated"
    assert Config.model_validate(shipped) == Config()
    lines = template().splitlines()
    for above, line in pairwise(lines):
        if line and not line.lstrip().startswith("#"):
            assert above.lstrip().startswith("# "), line


@pytest.mark.parametrize("example", sorted(CHECKOUT.glob("examples/*.yaml")), ids=lambda p: p.stem)
def test_the_examples_are_valid(example):
    data = resolve(read_config(example), source=example).data
    assert data.outcome and (data.files or data.example == example.stem)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("cv.fold", "cv.folds"),
        ("cv.Groups", "cv.groups"),
        ("sead", "seed"),
        ("outcome", "data.outcome"),
        ("cv.scale", "preprocess.scale"),
        ("solvr.name", "solver"),
        ("preprocessing.scale", "preprocess"),
        ("studies.repetitions.ultrahigh", "studies.repetitions.ultra_high"),
    ],
)
def test_an_unknown_key_suggests_the_nearest(given, meant):
    with pytest.raises(L0FusionError, match=f"Unknown config key .* Did you mean '{meant}'"):
        resolve({}, [(given, 1)])


def test_an_unknown_key_of_one_file_suggests_the_nearest():
    with pytest.raises(L0FusionError, match=r"mean 'data\.files\.0\.sheet'"):
        resolve({"data": {"files": [{"path": "a.xlsx", "shet": 2}]}})


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("cv.folds=1", "'cv.folds'.*greater than or equal to 2"),
        ("cv.groups=[]", "'cv.groups'.*at least 1"),
        ("cv.groups=[1, 0]", "0 for the config key 'cv.groups'"),
        ("cv=5", "'cv'.*section"),
        ("solver.name=cplex", "'native' or 'gurobi'"),
        ("data.outcome=no", "'data.outcome'.*quotes"),
        ("data.files=[{sheet: 1}]", "needs `path`"),
        ("data.files.0.sheet=2", "cannot reach into the list"),
        ("seed.x=1", "'seed'"),
        ("cv.folds", "KEY=VALUE"),
        ("cv.groups=[1,", "not valid YAML"),
    ],
)
def test_a_bad_value_gets_one_line(assignment, words):
    with pytest.raises(L0FusionError, match=words) as raised:
        resolve({}, [parse_override(assignment)])
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"cv:\n  folds: 3\ncv:\n  groups: [1]\n", r"line 3.*'cv' appears twice"),
        (b"cv:\n\tfolds: 3\n", "line 2"),
        (b"- seed\n", "key: value"),
        (b"seed: \xff\n", "UTF-8"),
        (b"seed: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, words):
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(L0FusionError, match=f"mine.yaml.*{words}"):
        read_config(tmp_path / "mine.yaml")


def test_a_written_config_reads_back_the_same():
    names = ["it's", 'a "b"', "é: #1", "{x}", "$HOME", "no", "1e3", "007", "two\nlines", "*", "~"]
    files = ["/a b/ü.csv", {"path": "/c.xlsx", "sheet": "2", "id": "null"}]
    data = {"files": files, "features": names, "outcome": "[y]", "delimiter": "tab"}
    config = resolve({"data": data, "solver": {"time_limit": 1e-7}, "cv": None})
    assert resolve(yaml.safe_load(render(config))) == config


def test_data_is_sought_beside_the_config_and_then_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = tmp_path / "elsewhere" / "config.yaml"
    source.parent.mkdir()

    def found(*overrides):
        return resolve({"data": {"files": ["a.csv"]}}, overrides, source).data.files[0].path

    (tmp_path / "a.csv").touch()
    assert found() == str(tmp_path / "a.csv")
    source.with_name("a.csv").touch()
    assert found() == str(source.with_name("a.csv"))
    assert found(("data.files", ["a.csv"])) == str(tmp_path / "a.csv")


def test_only_a_user_who_names_no_data_gets_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert gather_config(None, []).data.example == "simulated"
    assert gather_config(None, [("data.outcome", "y")]).data.example is None
    (tmp_path / "config.yaml").write_text("seed: 7\n")
    local = gather_config(None, [])
    assert (local.seed, local.data.example) == (7, None)
    assert gather_config(None, [("data.files", ["a.csv"])]).seed == 0
    assert "Not using ./config.yaml" in capsys.readouterr().err
