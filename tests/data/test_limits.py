"""Tables that are too large, and how much memory there is."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest

from l0fusion import L0FusionError
from l0fusion.data import DataSettings, apply_preparation, check_files, limits
from l0fusion.data.reading import formats


def write_header(stream, shape):
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and ulimit -v")
@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_a_huge_array_is_refused_before_it_is_hashed_or_mapped(flags, tmp_path):
    with (tmp_path / "X.npy").open("wb") as stream:
        write_header(stream, (1_000_000, 100_000))
        stream.truncate(8 * 10**11 + stream.tell())
    capped = ["sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh", sys.executable, "-m", "l0fusion"]
    command = [*capped, "run", "--data", "X.npy", "--outcome", "x1", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "X.npy: about 1,000,000 rows × 100,000 columns is too large" in done.stderr


def test_an_archive_and_a_new_file_are_judged_by_their_headers(frame, fit, tmp_path):
    path = tmp_path / "X.npz"
    with zipfile.ZipFile(path, "w") as archive, archive.open("X.npy", "w") as stream:
        write_header(stream, (10**6, 10**4))
    with pytest.raises(L0FusionError, match="too large"):
        check_files(DataSettings(files=path, outcome="y"))
    with pytest.raises(L0FusionError, match="too large"):
        apply_preparation(fit(frame)[1], [path], [])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_other_large_files_are_judged_by_their_start(suffix, frame, tmp_path, monkeypatch):
    path, table = tmp_path / f"t.{suffix}", frame[["bmi", "age"]].set_index("age")
    getattr(table, "to_stata" if suffix == "dta" else f"to_{suffix}")(path)
    monkeypatch.setattr(formats, "_QUICK_TO_HASH", 0)
    check_files(DataSettings(files=path, outcome="bmi"))
    monkeypatch.setattr(limits, "MAX_CELLS", 50)
    with pytest.raises(L0FusionError, match=r"about 3[01] rows × 2 columns is too large"):
        check_files(DataSettings(files=path, outcome="bmi"))


def test_a_login_nodes_memory_does_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e7)
    with (tmp_path / "X.npy").open("wb") as stream:
        write_header(stream, (10**4, 10**4))
    check_files(DataSettings(files=tmp_path / "X.npy", outcome="x1"))


@pytest.mark.parametrize(
    ("line", "mount", "limit_file", "unlimited", "key"),
    [
        ("0::/slurm/job/step", "", "memory.max", "max", "anon"),
        ("4:cpu,memory:/slurm/job/step", "memory", "memory.limit_in_bytes", 2**63, "total_rss"),
    ],
)
def test_the_tightest_cgroup_above_the_job_counts(
    line, mount, limit_file, unlimited, key, tmp_path
):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"9:name=systemd:/other\n{line}\n")
    groups = {"": 9000, "slurm": unlimited, "slurm/job": 500, "slurm/job/step": 800, "other": 1}
    for group, limit in groups.items():
        folder = tmp_path / "sys/fs/cgroup" / mount / group
        folder.mkdir(parents=True, exist_ok=True)
        (folder / limit_file).write_text(f"{limit}\n")
        (folder / "memory.stat").write_text(f"file 300\n{key} 100\n")
    assert min(limits.cgroup_room(tmp_path)) == 400
