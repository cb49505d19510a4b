"""Matrices that are kept on the disk. The tests lower the size from which that happens."""

import errno
import gzip
import shutil
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from l0fusion import L0FusionError
from l0fusion.data import (
    DataSettings,
    PreprocessSettings,
    apply_preparation,
    disk_array,
    limits,
    prepare,
)
from l0fusion.data.disk_array import LineFile
from l0fusion.data.matrix_file import copy_rows, open_matrix
from l0fusion.data.preparing import outliers
from l0fusion.data.preparing.parts import Part
from l0fusion.data.scratch import scratch_beside

N, P = 40, 130
NAMES = [f"x{j}" for j in range(1, P + 1)]
IDS = [f"S{i}" for i in range(N)]
CLEANING = {"impute": "median", "max_missing": 0.3, "log_features": ["x1*"]}


@pytest.fixture
def on_disk(monkeypatch):
    def lower():
        monkeypatch.setattr(limits, "LARGE_CELLS", 1000)
        monkeypatch.setattr(limits, "BLOCK_CELLS", 400)
        monkeypatch.setattr(disk_array, "_BYTES_ACROSS", 9000)
        monkeypatch.setattr(disk_array, "_BYTES_ALONG", 9000)
        monkeypatch.setattr(disk_array, "_GAP", 64)

    return lower


@pytest.fixture
def X():
    values = np.random.default_rng(0).lognormal(size=(N, P))
    values[3, 7] = values[::2, 20] = np.nan
    values[:, 30], values[:, 41] = 2.0, values[:, 40]
    return values


def saved(folder, X, form):
    """Give the data settings of a matrix in some form. Its outcome lacks one row."""
    y = np.random.default_rng(1).normal(size=N)
    y[5] = np.nan
    pd.DataFrame({"id": IDS, "y": y}).to_csv(folder / "y.csv", index=False)
    table, files = pd.DataFrame(X, pd.Index(IDS, name="id"), NAMES), []
    layout = "samples_in_columns" if "turned" in form else "samples_in_rows"
    for number, part in enumerate([table[:25], table[25:]] if "batches" in form else [table]):
        part = part.T.rename_axis("name") if "turned" in form else part
        path = folder / f"X{number}.{form.split()[0]}"
        if path.suffix == ".npy":
            np.save(path, np.array(part, order="F" if "columns" in form else "C"))
        elif path.suffix == ".csv":
            part.to_csv(path)
        else:
            part.reset_index().to_parquet(path)
        files.append({"path": str(path), "layout": layout})
    return DataSettings(files=[*files, folder / "y.csv"], outcome="y", id="id")


@pytest.mark.parametrize(
    "form",
    [
        *("npy", "npy by columns", "npy turned", "npy by columns turned"),
        *("csv", "csv turned", "csv batches", "parquet", "parquet turned"),
    ],
)
def test_the_disk_gives_what_the_memory_gives(form, X, on_disk, tmp_path):
    data, cleaning = saved(tmp_path, X, form), PreprocessSettings(**CLEANING)
    expected, record = prepare(data, cleaning)
    on_disk()
    found, own = prepare(data, cleaning)
    assert found.X.shape == (N - 1, P - 1) and found.X.flags.f_contiguous
    assert not found.X.flags.writeable
    np.testing.assert_array_equal(found.X, expected.X, strict=True)
    assert own.model_dump() == record.model_dump()
    assert any("x41 = x42" in note for note in own.notes)


@pytest.mark.parametrize("form", ["npy", "parquet"])
@pytest.mark.parametrize("scale", ["zscore", "quantile"])
def test_single_precision_is_rounded_once_and_only_if_large(form, scale, X, on_disk, tmp_path):
    data = saved(tmp_path, X.astype(np.float32), form)
    cleaning = PreprocessSettings(scale=scale, **CLEANING)
    expected, record = prepare(data, cleaning)
    on_disk()
    found, own = prepare(data, cleaning, destination=tmp_path / "prepared.npy")
    assert expected.X.dtype == np.float64
    np.testing.assert_array_equal(found.X, expected.X.astype(np.float32), strict=True)
    np.testing.assert_array_equal(np.load(tmp_path / "prepared.npy"), found.X, strict=True)
    assert own.model_dump() == record.model_dump()


@pytest.mark.parametrize("order", "CF")
def test_a_file_is_indexed_as_an_array_is(order, X, on_disk, tmp_path):
    on_disk()
    np.save(tmp_path / "X.npy", np.array(X, ">f8", order=order))
    matrix = open_matrix((tmp_path / "X.npy").open("r+b"), "X.npy")
    some, mask = np.array([30, 2, 2, 3, 39]), np.arange(N) % 3 == 0
    keys = [-1, (4, 9), (some, 5), (mask, 0), np.s_[:, 3 * some], np.s_[5:9, ::7], np.s_[:0]]
    for key in [*keys, np.ix_(some, some)]:
        np.testing.assert_array_equal(matrix[key], X[key])
    matrix[mask, 6] = X[mask, 6] = -1
    np.testing.assert_array_equal(matrix.T[:], X.T)
    copy_rows(tmp_path / "X.npy", some, tmp_path / "part.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "part.npy"), X[some])


@pytest.mark.parametrize("order", "CF")
def test_the_matrix_is_never_in_memory(order, tmp_path, monkeypatch):
    X = np.random.default_rng(0).standard_normal((3000, 1500), np.float32)
    np.save(tmp_path / "X.npy", np.array(X, order=order))
    monkeypatch.setattr(limits, "LARGE_CELLS", 1000)
    monkeypatch.setattr(limits, "BLOCK_CELLS", 30_000)
    monkeypatch.setattr(disk_array, "_BYTES_ACROSS", 1 << 20)
    monkeypatch.setattr(disk_array, "_BYTES_ALONG", 1 << 20)
    monkeypatch.setattr(disk_array, "_BYTES_AT_ONCE", 1 << 20)
    monkeypatch.setattr(outliers, "_CELLS_JUDGED", 30_000)
    data = DataSettings(files=tmp_path / "X.npy", outcome="x1")
    prepare(data.model_copy(update={"features": ["x2"]}), PreprocessSettings())  # imports
    tracemalloc.start()
    prepare(data, PreprocessSettings())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_a_prediction_reads_only_its_columns(X, on_disk, tmp_path, monkeypatch):
    X, read, counts = np.nan_to_num(X).astype(np.float32), LineFile.read, []
    dataset, record = prepare(saved(tmp_path, X, "npy by columns"), PreprocessSettings())
    on_disk()

    def counting(self, lines, places):
        counts.extend(lines.tolist())
        return read(self, lines, places)

    monkeypatch.setattr(LineFile, "read", counting)
    new = apply_preparation(record, [tmp_path / "X0.npy"], ["x100", "x7"])
    np.testing.assert_array_equal(np.delete(new.X, 5, axis=0), dataset.X[:, [99, 6]])
    assert set(counts) - {0, 1, 2} == {6, 99}


@pytest.mark.parametrize("form", ["npy", "csv", "parquet"])
def test_a_small_disk_is_refused_before_the_work(form, X, on_disk, tmp_path, monkeypatch):
    data = saved(tmp_path, X, form)
    on_disk()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=N * P))
    monkeypatch.setattr(Part, "__init__", None)
    message = rf"X0.{form} needs about .* of disk .* free. Free some space, or .*--out"
    with scratch_beside(tmp_path / "results"), pytest.raises(L0FusionError, match=message):
        prepare(data, PreprocessSettings(**CLEANING))


def test_a_packed_array_with_the_zeros_of_sas(X, on_disk, tmp_path):
    X = np.nan_to_num(X, nan=5.4e-79)
    data = saved(tmp_path, X, "npy")
    _, record = prepare(data, PreprocessSettings())
    array = tmp_path / "X0.npy"
    array.write_bytes(gzip.compress(array.read_bytes()))
    on_disk()
    with scratch_beside(tmp_path / "results"):
        found, own = prepare(data, PreprocessSettings(scale="none"))
    assert np.count_nonzero(found.X[:, [7, 20]] == 0) == 21
    assert own.notes == record.notes and "read 21 values" in own.notes[0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["X0.npy", "y.csv"]


def test_a_few_features_of_a_large_array_need_no_disk(X, on_disk, tmp_path, monkeypatch):
    data = saved(tmp_path, X, "npy").model_copy(update={"features": ["x1", "x2"]})
    on_disk()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    assert prepare(data, PreprocessSettings())[0].X.shape == (N - 1, 2)


def test_a_disk_that_fills_leaves_no_file(X, tmp_path, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr("os.fsync", refuse)
    data, out = saved(tmp_path, X, "npy"), tmp_path / "out"
    with pytest.raises(L0FusionError, match=r"matrix of X0\.npy .* Disk quota exceeded\. Free"):
        prepare(data, PreprocessSettings(**CLEANING), destination=out / "X.npy")
    assert not list(out.iterdir())
