"""A large matrix stays as it is stored, and gives what its copy in double precision gives."""

import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from l0fusion import L0FusionCoxCV, L0FusionCV, L0FusionLogisticCV, L0FusionQuantileCV, inference
from l0fusion.chain.design import Design
from l0fusion.numerics import matrix, pages, passes
from l0fusion.numerics.matrix import Matrix
from l0fusion.screening.checking import Check, run_checks
from l0fusion.screening.ranking import Largest, largest
from l0fusion.screening.standardising import fold_masks, training_sets


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(matrix, "LARGE_CELLS", 1)
    monkeypatch.setattr(pages, "_LARGE_FILE", 1)
    monkeypatch.setattr(passes, "_TILE_CELLS", 1)


def planted(n=150, p=900, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((p, n), dtype=np.float32).T + np.float32(5)
    return X, X[:, :8] @ np.repeat([1.0, -1.0], 4) + rng.standard_normal(n)


def mapped(X, folder, mode="r"):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode=mode)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_some_rows_of_a_file_act_as_their_copy(all_is_large, tmp_path, order, kind):
    rng = np.random.default_rng(0)
    stored = mapped(np.array(rng.normal(size=(40, 700)), kind, order=order), tmp_path)
    rows, inner = rng.permutation(40)[:30], rng.integers(30, size=35)
    X, copy = Matrix.of(stored).subset(rows).subset(inner), np.array(stored[rows][inner], float)
    assert np.shares_memory(X.stored, stored)
    columns, mask = rng.integers(700, size=90), rng.random(700) < 0.5
    for key in np.s_[:, columns], np.s_[3:9, mask], np.s_[:, 5], np.s_[:, 7:20], np.s_[:, []]:
        assert np.array_equal(X[key], copy[key])
    assert np.array_equal(X.copied(), copy)
    coef, vectors, weights = rng.normal(size=700), rng.normal(size=(2, 35)), rng.random((2, 700))
    np.testing.assert_allclose(X @ coef, copy @ coef, rtol=1e-12)
    close = {"rtol": 0, "atol": 1e4 * np.finfo(kind).eps}
    np.testing.assert_allclose(X.products(1e60 * vectors, 2) / 1e60, vectors @ copy, **close)
    images = X.images(vectors, lambda part: weights[:, part], 2)
    np.testing.assert_allclose(images, (vectors @ copy * weights) @ copy.T, **close)
    assert np.array_equal(images, X.images(vectors, lambda part: weights[:, part], 1))


def test_changes_to_a_private_map_outlive_a_pass(all_is_large, tmp_path):
    stored = mapped(np.zeros((50, 300), order="F"), tmp_path, "c")
    stored[20] = 1.0
    X = Matrix.of(stored)
    assert X.varies.all()
    assert X.products(np.ones((1, 50))).sum() == 300


def test_single_precision_measures_awkward_columns_as_double_does(all_is_large):
    rng = np.random.default_rng(1)
    Z = np.column_stack([np.ones(60), rng.integers(9, size=60)])
    noise = rng.normal(size=(60, 5)) * [1, 1e25, 1e-25, 1e-3, 1e-3] + [0, 0, 0, 1e3, 0]
    noise[:, 4] += Z[:, 1]
    X = np.column_stack([noise, np.full(60, 0.1), 3 * Z[:, 1], np.arange(60) < 6])
    X, masks = X.astype(np.float32), fold_masks(np.arange(60) // 20)
    single, double = (training_sets(own, noise[:, 0], Z, masks) for own in (X, X.astype(float)))
    for one, other in zip(single, double, strict=True):
        np.testing.assert_allclose(one.scales, other.scales, rtol=1e-4)
    assert (single[1].scales[5:] == 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_check_by_few_directions_misses_no_steep_feature(all_is_large, seed):
    X, y = planted(seed=seed)
    rng, data = np.random.default_rng(seed), Design.build(X, y).whole_set()
    lines = data.y + np.cumsum(rng.normal(size=(10, 150)) * 0.03, axis=0)
    lines -= lines.mean(axis=1, keepdims=True)
    slopes = np.abs(lines @ X) * data.scales
    penalty = np.quantile(slopes, 0.9)
    check = Check(data, lines / penalty, 9)
    run_checks(data, [check], 2)
    steep, found = check.steep_outside(np.empty(0, np.int64))
    assert len(check.directions) < 5
    assert np.array_equal(steep, np.flatnonzero(slopes.max(axis=0) > penalty))
    np.testing.assert_allclose(found, slopes[:, steep] / penalty, atol=1e-4)


@pytest.mark.parametrize("count", [0, 1, 7, 500])
def test_values_in_parts_rank_as_they_do_whole(count):
    rng = np.random.default_rng(count)
    values, taken, ranked = (
        1.0 * rng.integers(30, size=400),
        np.arange(0, 400, 50),
        Largest(count + 8),
    )
    for first in 20 * rng.permutation(20):
        ranked.add(first, values[first : first + 20])
    assert ranked.top == values.max()
    values[taken] = 0.0
    assert np.array_equal(ranked.outside(taken, count), largest(values, count))


def test_tasks_and_their_own_tasks_share_passes(all_is_large, monkeypatch):
    X, made, scan = Matrix.of(planted()[0]), [], passes._scan
    monkeypatch.setattr(passes, "_scan", lambda *given: made.append(len(given[1])) or scan(*given))

    def inner(value):
        return [X.products(np.full((1, 150), value + step))[0, 0] for step in range(3)]

    def outer(first):
        return passes.map_sharing_passes(inner, [first, first + 10], 2, 1)

    shared = passes.map_sharing_passes(outer, range(4), 4, 2)
    assert made == [8, 8, 8]
    assert shared == [[inner(first), inner(first + 10)] for first in range(4)]


@pytest.mark.parametrize("in_pass", [False, True])
def test_a_failing_task_leaves_no_other_waiting(all_is_large, in_pass):
    X, before = Matrix.of(planted()[0]), threading.active_count()

    def task(number):
        X.scan(lambda tile: 1 / (number - 2) if in_pass else None)
        1 / (number - 2)
        X.scan(lambda tile: None)

    with pytest.raises(ZeroDivisionError):
        passes.map_sharing_passes(task, range(9), 4, 2)
    assert threading.active_count() == before


def analysed(X, y, n_jobs):
    model = L0FusionCV([1, 2, 3], cv=4, n_jobs=n_jobs).fit(X, y)
    compared = inference.compare(model, X, y, folds=2, inner_folds=2)
    return model, compared, inference.posterior(model, X, y, effort=0.1)


def test_a_mapped_file_gives_the_fit_of_its_double_copy(monkeypatch, request, tmp_path):
    X, y = planted()
    model, compared, _ = analysed(X.astype(float), y, 1)
    request.getfixturevalue("all_is_large")
    one, two = (analysed(mapped(X, tmp_path), y, n_jobs) for n_jobs in (1, 2))
    assert np.flatnonzero(model.labels_).tolist() == list(range(8))
    np.testing.assert_allclose(one[0].coef_, model.coef_, rtol=1e-10)
    np.testing.assert_allclose(one[1].predictions, compared.predictions, atol=0.02)
    assert np.array_equal(one[1].predictions, two[1].predictions)
    assert repr(one[2].claims) == repr(two[2].claims) != "()"


@pytest.mark.parametrize("kind", ["logistic", "cox", "quantile", "within"])
def test_other_models_fit_single_precision_as_they_fit_double(request, kind):
    X, y = planted(200, 450)
    rng = np.random.default_rng(2)
    given = {"covariates": rng.normal(size=(200, 2)), "sample_weight": rng.uniform(0.5, 2, 200)}
    estimator, y, more = {
        "logistic": (L0FusionLogisticCV, y > 0, {}),
        "cox": (L0FusionCoxCV, np.column_stack([np.exp(-y), rng.random(200) < 0.8]), {}),
        "quantile": (L0FusionQuantileCV, y, {}),
        "within": (L0FusionCV, y, {"within": np.arange(200) // 4}),
    }[kind]
    double = estimator([2], cv=3, effort=0).fit(X, y, **given, **more)
    request.getfixturevalue("all_is_large")
    single = estimator([2], cv=3, effort=0).fit(X, y, **given, **more)
    assert double.labels_[:8].any()
    np.testing.assert_allclose(single.coef_, double.coef_, atol=0.01)


def test_neither_a_fit_nor_a_part_copies_the_matrix():
    X, y = planted(400, 42_000)
    L0FusionCV([2], cv=2, effort=0).fit(X[:, :500], y)
    tracemalloc.start()
    model = L0FusionCV([2], cv=2, effort=0).fit(X, y)
    design = Design.build(X, y)
    replace(design.subset(np.arange(300)), names=()).whole_set()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.count_nonzero(model.coef_) == 8
    assert peak < 0.75 * X.nbytes
