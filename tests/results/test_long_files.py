"""The quick writers of long files give the same bytes as the plain ones."""

import json

import numpy as np

from l0fusion.results import csv_text
from l0fusion.results.csv_text import Columns, to_csv
from l0fusion.storage import json_text


def test_whole_columns_give_the_same_text_as_single_cells(monkeypatch):
    monkeypatch.setattr(csv_text, "_ROWS_AT_ONCE", 7000)
    n, rng = 20_000, np.random.default_rng(0)
    odd = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e-4, 9.9e-5, 1e9, 1e9 - 1, 1e16, 5e-324, -3.0, 0.1]
    odd += [1e-5, -1e-6, 1e-7, -2.5e-10]
    names = ["cg01", "=A1", "'+b", " -c", "a,b", "a;b", 'say "a"', "a\nb", "a\n", "\tb", "é", ""]
    spread = rng.normal(size=n) * 10.0 ** rng.integers(-12, 20, n)
    columns = [
        [names[at % len(names)] for at in range(n)],
        rng.integers(-5, 5, n),
        np.resize(odd, n),
        spread,
        spread.round(2),
        spread.astype(np.float32),
    ]
    lines = to_csv([Columns(columns)]).split("\n")
    assert lines == to_csv(zip(*columns, strict=True)).split("\n")


def test_json_in_pieces_is_that_of_the_standard_library(tmp_path, monkeypatch):
    monkeypatch.setattr(json_text, "_ITEMS_AT_ONCE", 2)
    flat = [1, -0.1, "é,\n", None, True]
    content = {"flat": flat, "empty": [[], {}, ""], "né": {"deep": [flat, {"a": [0]}, 0]}, "b": 0}
    json_text.write_json(tmp_path / "file.json", content)
    assert (tmp_path / "file.json").read_text() == json.dumps(content, indent=1) + "\n"
