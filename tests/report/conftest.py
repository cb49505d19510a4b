"""Small real analyses, and a reader for the page."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from analysis import results_of

from l0fusion.chain import ChainSettings
from l0fusion.data import DataSettings, PreprocessSettings
from l0fusion.report import _figures, _saving, write_report
from l0fusion.report.settings import ReportSettings

AWKWARD_NAMES = [
    "<script>document.title='ran'</script>",
    r"cost $\frac{$ in $",
    "=SUM(A1:A9)",
    "血糖値",
    "x" * 150 + "A" + "x" * 150,
    "x" * 150 + "B" + "x" * 150,
]


class Page(HTMLParser):
    """The tags of a page, and each section's text and table rows."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.rows, self._text = html, [], {}, {}
        self._section, self._in_cell = None, False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
        elif tag == "tr":
            self.rows.setdefault(self._section, []).append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._section:
            self._text[self._section] = self._text.get(self._section, "") + data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data

    @property
    def sections(self):
        return {name: " ".join(text.split()) for name, text in self._text.items()}


@pytest.fixture(scope="session")
def analyse(tmp_path_factory):
    """Simulate a table with these coefficients, and run the real chain on it."""

    def run(coef, names=(), outcome="y", covariate="age", analyses=False, n=120, **settings):
        rng = np.random.default_rng(0)
        X, age = rng.normal(size=(n, len(coef))), rng.normal(50, 10, size=n)
        X /= X.std(axis=0)  # or z-scoring would break the ties
        table = pd.DataFrame(X, columns=[*names, *(f"f{j}" for j in range(len(names), len(coef)))])
        table[covariate], table[outcome] = age, X @ coef + 0.1 * age + rng.normal(size=n)
        path = tmp_path_factory.mktemp("table") / "table.csv"
        table.to_csv(path, index=False)
        roles = DataSettings(files=[path], outcome=outcome, covariates=[covariate])
        cv = {"protocol": "nested"} | settings.pop("cv", {"groups": [1, 2, 3, 4], "folds": 3})
        chain = ChainSettings(cv=cv, **settings)
        return results_of(roles, PreprocessSettings(), chain, subsamples=6 * analyses, folds=3)

    return run


@pytest.fixture(scope="session")
def awkward(analyse):
    """Two clear groups, whose members have the names that a page could trip over."""
    coef = [2, 2, 2, -1, -1, -1, 0, 0]
    return analyse(coef, AWKWARD_NAMES, "<i>y</i> $^$", "<b>age</b>", analyses=True)


@pytest.fixture(scope="session")
def awkward_folder(awkward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(awkward, folder, ReportSettings(dpi=72))
    return folder


@pytest.fixture(scope="session")
def awkward_page(awkward_folder):
    return Page((awkward_folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Render and parse a page. Its figures are built but not saved, which is the slow part."""
    monkeypatch.setattr(_saving, "save_figure", lambda *_: None)
    monkeypatch.setattr(_figures, "_encoded", lambda file: "")
    return lambda results, settings=None: Page(
        write_report(results, tmp_path, settings).read_text(encoding="utf-8")
    )
