"""`--use-conda` with the real conda, which downloads Python and every pin: `make test-conda`."""

import re
import shutil

import pandas as pd
import pytest
from workflow.running import run, write_project

pytestmark = pytest.mark.conda


def test_an_analysis_runs_in_the_environment_that_conda_makes(finished, tmp_path):
    assert shutil.which("conda"), "put conda on the PATH"
    out = write_project(tmp_path) / "results"
    run(tmp_path, "--", "--use-conda")
    logs = [log.read_text() for log in out.glob("logs/*/*.log")]
    assert logs and all(re.search(r"\.snakemake/conda/\w+/bin/python", log) for log in logs)
    assert (out / "report.html").exists()
    for table in ("coefficients.csv", "groups.csv", "cv.csv"):
        usual = pd.read_csv(finished / "results" / table)
        pd.testing.assert_frame_equal(pd.read_csv(out / table), usual)
