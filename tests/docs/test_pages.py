"""The manual's own examples run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

DOCS = Path(__file__).parents[2] / "docs"
PROGRAMS = {"python": [sys.executable], "l0fusion": [sys.executable, "-m", "l0fusion"]}


def code_blocks(page):
    """Give each block's language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", ["tutorial.md", "how-to/matched.md"])
def test_a_worked_example_prints_what_it_quotes(page, tmp_path):
    saved_as = {"python": "simulate.py", "yaml": "study.yaml"}
    printed, n_quotes = [], 0
    for language, text in code_blocks(page):
        if language == "sh":
            program, *words = shlex.split(text)
            done = subprocess.run(
                PROGRAMS[program] + words, cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout.splitlines()
        elif language == "text":
            assert [line for line in text.splitlines() if line not in printed] == []
            n_quotes += 1
        else:
            (tmp_path / saved_as[language]).write_text(text)
    assert n_quotes > 0
    assert (tmp_path / "results" / "report.html").exists()


def test_the_python_page_runs(capsys):
    names = {}
    for _, code in code_blocks("how-to/python.md"):
        exec(code, names)
    assert names["linked"].coef_[0] == names["linked"].coef_[1] > 0
    assert np.corrcoef(names["predictions"], names["y"])[0, 1] > 0.6
    assert capsys.readouterr().out.endswith("better\n")
