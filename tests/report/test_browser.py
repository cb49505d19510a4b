"""The page in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# The report runs no script, so a page around it takes the measurements.
FRAME = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe src="REPORT" width="1000"></iframe><iframe src="REPORT" width="420"></iframe>
<script>
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    title: page.title,
    scripts: page.scripts.length,
    pictures: [...page.images].map(image => image.naturalWidth),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    wideTables: [...page.querySelectorAll(".table")]
      .filter(t => t.scrollWidth > t.clientWidth).length,
    groups: page.getElementById("groups").innerText,
  }));
  document.querySelector("pre").textContent = JSON.stringify(seen);
};
</script>"""
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
]


@pytest.fixture
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [found, *FLAGS, *(["--no-sandbox"] if as_root else [])]


def test_the_report_loads_in_chromium(chromium, awkward, awkward_folder, tmp_path):
    shutil.copy(awkward_folder / "report.html", tmp_path)  # alone, without its figures folder
    frame = tmp_path / "frame.html"
    frame.write_text(FRAME.replace("REPORT", "report.html"), encoding="utf-8")
    command = [*chromium, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    desktop, phone = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom)[1]))
    assert "<i>y</i> $^$" in desktop["title"]
    assert desktop["scripts"] == 0
    assert len(desktop["pictures"]) == 9 and min(desktop["pictures"]) > 0
    assert desktop["overflow"] == phone["overflow"] == desktop["wideTables"] == 0
    for name in awkward.dataset.feature_names[:6]:
        assert name in desktop["groups"]
