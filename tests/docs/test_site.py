"""The site's build notices what is broken. `make docs` builds the real one."""

import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {
    "docs/index.md": "# Index\n\n$x^2$ [good](../README.md#start) [bad](#no-heading-here)",
    "README.md": "# Read me\n\n## Start\n\n[bad](docs/no-page.md) [bad](no-file.yaml)",
    "benchmarks/README.md": "# Tables\n\n[bad](../README.md#no-heading) ![bad](no-image.png)",
    "docs/method/new.md": "# New\n\n$\\nocommand{x}$",
}
BROKEN = ["no-heading-here", "no-page", "no-file.yaml", "no-heading'", "no-image.png", "nocommand"]


def test_each_broken_link_or_formula_fails_the_build(tmp_path):
    for name, text in PAGES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", DOCS]
    done = subprocess.run([*sphinx, ".", "build"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert [fault for fault in BROKEN if fault not in done.stderr] == []
    assert done.stderr.count("WARNING") == len(BROKEN), done.stderr
    index = (tmp_path / "build" / "docs" / "index.html").read_text("utf-8")
    assert "<msup>" in index
    assert "method/new.html" in index
